"""Asks all publishers at once, each one question at a time, so that a silent one holds up no other."""

import queue
import threading
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from liqmon.sources.public.http import FetchError
from liqmon.sources.public.points import SeriesPoints

Report = Callable[[str], None]

WAIT_REPORTED_SECONDS = 10.0


class Question(NamedTuple):
    publisher: str
    name: str
    ask: Callable[[], SeriesPoints]


def ask_all(questions: Sequence[Question], report: Report) -> list[SeriesPoints | FetchError]:
    """The answers, in the order of the questions."""
    finished: queue.SimpleQueue[tuple[int, SeriesPoints | Exception]] = queue.SimpleQueue()

    def ask(publisher: str) -> None:
        for number, question in enumerate(questions):
            if question.publisher == publisher:
                try:
                    finished.put((number, question.ask()))
                except Exception as error:
                    finished.put((number, error))

    for publisher in {question.publisher for question in questions}:
        threading.Thread(target=ask, args=(publisher,), daemon=True).start()  # so that Ctrl-C need not wait for it
    answers: dict[int, SeriesPoints | FetchError] = {}
    started = time.monotonic()
    while len(answers) < len(questions):
        try:
            number, answer = finished.get(timeout=WAIT_REPORTED_SECONDS)
        except queue.Empty:
            awaited = {question.publisher for number, question in enumerate(questions) if number not in answers}
            report(f"Still waiting for {' and '.join(sorted(awaited))}, after {time.monotonic() - started:.0f} s")
            continue
        if isinstance(answer, Exception) and not isinstance(answer, FetchError):
            raise answer
        answers[number] = answer
        outcome = "failed" if isinstance(answer, FetchError) else f"{len(answer):,} dates"
        report(
            f"[{len(answers)}/{len(questions)}] {questions[number].name} from {questions[number].publisher}: {outcome}"
        )
    return [answers[number] for number in range(len(questions))]
