"""Pages on the open day, on each form of the journal."""

import datetime as dt
import shutil

from liqmon import api
from support.calm_market import SETTINGS_TOML, bases, calm_days
from support.closing import last_weekday
from support.runs import assert_same_files
from support.service import eventually
from test_generated import validator

TODAY = last_weekday()


def paging(service):
    """Each page's id, and whether it is provisional."""
    keys = (key for key in service.metrics() if key[0] == "liqmon_alert_paging")
    return {(key[-4], key[-2]): (key[1], key[2] == "true") for key in keys}


def test_a_wild_print_and_then_a_crash_page_once_through_kills_and_a_lost_store(new_site, tmp_path):
    site = new_site(f'{SETTINGS_TOML}[close]\nexpected = ["cip"]')
    history = calm_days(TODAY - dt.timedelta(1))
    with site.service() as service:
        service.wait_ready()
        site.send(
            "cip", *({"date": str(date), "values": day["cip"], "complete": True} for date, day in history.items())
        )
        service.wait_for("liqmon_day_closes_total", len(history))
        site.send("cip", {"date": str(TODAY), "values": {"eur": -2000}})
        assert eventually(lambda: paging(service)).keys() == {("data_wild_print", "warning")}
        site.send("cip", {"date": str(TODAY), "values": bases(-90)["cip"]})
        sent = eventually(lambda: (now := paging(service)) and ("slri_level", "critical") in now and now)
        eventually(
            lambda: 'Liquidity is drying up.</strong> <span class="line">On the open day' in service.get("/desk")[1]
        )
        service.kill()
        shutil.rmtree(site.out)
        service.start()
        count = len(site.read("open_day_pages")) - 2  # less the wild print's two records
        standing = eventually(lambda: len(now := paging(service)) == count and now)
        assert standing.items() >= sent.items()
        assert {provisional for _, provisional in standing.values()} == {True}
        service.kill()
        site.send("cip", {"date": str(TODAY), "complete": True})
        service.start()
        eventually(lambda: paging(service) == {key: (id, False) for key, (id, _) in standing.items()})
        service.wait_for("liqmon_day_closes_total", len(history) + 1)
        assert service.stop() == 0
    log = site.read("open_day_pages")
    assert len({(page["id"], page["state"]) for page in log}) == len(log) == 2 * (1 + len(standing))
    assert [row["id"] for row in api.read_table(site.out, "open_day_pages")] == [page["id"] for page in log]
    validator("open_day_pages").validate(log[-1])
    site.liqmon("replay", "--run", "live", "--out", tmp_path / "replay")
    assert_same_files(site.out, tmp_path / "replay")
