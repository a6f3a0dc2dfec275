from liqmon.cli.options import Broker, ConfigFile, DatasetFolder, Speed, Until, kafka_overrides
from liqmon.cli.terminal import progress_bar, say
from liqmon.jobs.replaying import check_acceptable, open_dataset, paced
from liqmon.journal.forms import journal_of


def publish(
    dataset: DatasetFolder, broker: Broker = None, speed: Speed = None, until: Until = None, config: ConfigFile = None
) -> None:
    """Send history to the input topics, creating them if absent.

    Example: liqmon publish my-data --broker 127.0.0.1:9092 --speed 50
    """
    data, settings = open_dataset(dataset, config, kafka_overrides(broker=broker), until)
    check_acceptable(data, settings)
    dates = data.dates
    with journal_of(settings).publisher() as publisher, progress_bar("Publishing") as progress:
        for done, (_, events) in enumerate(paced(data.days(), speed), 1):
            publisher.send(events)
            progress(done, len(dates))
    say(f"Published {len(dates):,} days, {dates[0]} to {dates[-1]}, in {publisher.sent:,} records.")
    say(f"Topics: {', '.join(f'{settings.kafka.prefix}.{feed}' for feed in data.feeds)}")
    for note in data.notes:
        say(f"Note: {note}")
