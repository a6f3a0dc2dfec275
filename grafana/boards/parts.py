"""The panels and settings that the dashboards share."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from grafana_foundation_sdk.builders import bargauge, common, dashboard, prometheus, stat, table, timeseries
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as models
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

from liqmon.engine.catalog import built_in_catalog

SOURCE = models.DataSourceRef(type_val="prometheus", uid="liqmon-prometheus")
HERE = 'instance="$instance"'
Steps = Sequence[tuple[float | None, str]]
"""Colours from each value upwards."""

PLAIN: Steps = [(None, "blue")]
ANY_IS_BAD: Steps = [(None, "green"), (0.5, "red")]
NEGATIVE_IS_BAD: Steps = [(None, "orange"), (0, "green")]
_COLOURS = {"info": "yellow", "warning": "orange", "critical": "red"}


def bands(rule_name: str) -> Steps:
    """A built-in rule's default thresholds."""
    rule = built_in_catalog().rules[rule_name]
    levels = sorted((fire, _COLOURS[severity]) for severity, (fire, _) in rule.levels.items())
    if rule.direction == "above":
        return [(None, "green"), *levels]
    return list(zip([None, *(fire for fire, _ in levels)], [*(colour for _, colour in levels), "green"], strict=True))


def board(name: str, title: str, description: str, panels: Sequence[Any], start: str) -> dashboard.Dashboard:
    others = dashboard.DashboardLink("liqmon").type(models.DashboardLinkType.DASHBOARDS).tags(["liqmon"])
    built = dashboard.Dashboard(f"liqmon: {title}").uid(f"liqmon-{name}").description(description).tags(["liqmon"])
    # In UTC, Grafana's daily steps fall on the midnights at which trading dates are stamped.
    built.timezone("utc").time(start, "now").tooltip(models.DashboardCursorSync.CROSSHAIR).link(others)
    for panel in panels:
        built.with_panel(panel)
    return built


def live_board(
    name: str, title: str, description: str, panels: Sequence[Any], start: str = "now-30d"
) -> dashboard.Dashboard:
    """A dashboard of one process as it is scraped: the service, or a drill."""
    close_up = dashboard.DashboardLink("Last 15 minutes").type(models.DashboardLinkType.LINK).include_vars(True)
    built = board(name, title, description, panels, start).refresh("10s")
    built.link(close_up.url(f"/d/liqmon-{name}?from=now-15m&to=now"))
    # A variable starts at its first option, which must be the service and not a drill.
    service, anyone = (f"last_over_time(liqmon_day_closes_total{only}[$__range])" for only in ('{job="liqmon"}', ""))
    built.with_variable(_from_result("instance", f"sort_desc({service} ^ 0 or {anyone} * 0)").label("Process"))
    # Only the service says where its desk page is. A drill's is on the port that is scraped.
    drill = f'label_replace({live("run_info")}, "desk", "http://127.0.0.1:$1/", "instance", ".*:(.*)")'
    desk = _from_result("desk", f"{live('links_info')} or on () {drill}")
    return built.with_variable(desk.hide(models.VariableHide.HIDE_VARIABLE))


def _from_result(name: str, query: str) -> dashboard.QueryVariable:
    """The values of the label `name`, in the query's order."""
    variable = dashboard.QueryVariable(name).datasource(SOURCE).query(f"query_result({query})")
    variable.regex(f'/{name}="([^"]+)"/').sort(models.VariableSort.DISABLED)
    return variable.refresh(models.VariableRefresh.ON_TIME_RANGE_CHANGED)


def _bank_link(bank: str) -> list[dashboard.DashboardLink]:
    url = f"${{desk:raw}}banks/${{{bank}:percentencode}}"
    return [dashboard.DashboardLink("The bank's page").url(url).target_blank(True)]


def _linked(panel: Any, queries: Iterable[str]) -> Any:
    """A panel whose series are single banks links each to its page."""
    by_bank = all(re.search(r"liqmon_(history_)?bank_", q) and not re.search(r" by \((?!bank)", q) for q in queries)
    return panel.data_links(_bank_link("__field.labels.bank")) if by_bank else panel


def picker(name: str, label: str, series: str, several: bool = False) -> dashboard.QueryVariable:
    variable = dashboard.QueryVariable(name).label(label).datasource(SOURCE).query(f"label_values({series}, {name})")
    return (
        variable.multi(several)
        .refresh(models.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(models.VariableSort.ALPHABETICAL_ASC)
    )


def _panel(builder: Any, title: str, text: str, unit: str, steps: Steps, size: tuple[int, int]) -> Any:
    thresholds = dashboard.ThresholdsConfig().mode(models.ThresholdsMode.ABSOLUTE)
    thresholds.steps([models.Threshold(value=value, color=colour) for value, colour in steps])
    builder.title(title).description(text).datasource(SOURCE).unit(unit).thresholds(thresholds)
    return builder.span(size[0]).height(size[1]).no_value("No figure")


def _grey_if_unknown(steps: Steps) -> Steps:
    """Grafana gives "No figure" the first colour, so that one lies below every value."""
    return [(None, "gray"), (-1e18, steps[0][1]), *steps[1:]]


def _query(expression: str, legend: str = "__auto", number: int = 0) -> prometheus.Dataquery:
    return prometheus.Dataquery().expr(expression).legend_format(legend).ref_id(chr(ord("A") + number))


def _last() -> common.ReduceDataOptions:
    return common.ReduceDataOptions().calcs(["last"])


def figure(
    title: str,
    text: str,
    query: str,
    unit: str,
    steps: Steps,
    width: int = 4,
    names: Mapping[int, str] = {},
    legend: str = "",
) -> Any:
    """A current value. An instant query, so that a figure that has gone is not shown as if it held."""
    panel = _panel(stat.Panel(), title, text, unit, _grey_if_unknown(steps), (width, 4)).reduce_options(_last())
    panel.graph_mode(options.BigValueGraphMode.NONE).color_mode(options.BigValueColorMode.BACKGROUND)
    mappings: list[Any] = [
        models.SpecialValueMap(
            options=models.DashboardSpecialValueMapOptions(
                match=models.SpecialValueMatch.NULL, result=models.ValueMappingResult(text="No figure", color="gray")
            )
        )
    ]
    if names:
        mappings.append(models.ValueMap(options={str(k): models.ValueMappingResult(text=v) for k, v in names.items()}))
    if legend:
        panel.text_mode(options.BigValueTextMode.NAME)
    return panel.mappings(mappings).with_target(_query(query, legend or "__auto").instant())


def lines(title: str, text: str, queries: Mapping[str, str], unit: str, steps: Steps, width: int = 12) -> Any:
    """Series over time, by legend."""
    panel = _panel(timeseries.Panel(), title, text, unit, steps, (width, 9))
    panel.line_interpolation(options.LineInterpolation.STEP_AFTER)
    panel.legend(common.VizLegendOptions().show_legend(True).display_mode(options.LegendDisplayMode.LIST))
    panel.tooltip(common.VizTooltipOptions().mode(options.TooltipDisplayMode.MULTI))
    if len(steps) > 1:
        panel.thresholds_style(common.GraphThresholdsStyleConfig().mode(options.GraphThresholdsStyleMode.DASHED))
    for number, (legend, query) in enumerate(queries.items()):
        panel.with_target(_query(query, legend, number).range())
    return _linked(panel, queries.values())


def ranking(
    title: str, text: str, query: str, legend: str, unit: str, steps: Steps, size: tuple[int, int] = (12, 9)
) -> Any:
    """Current values as bars, in the query's order."""
    panel = _panel(bargauge.Panel(), title, text, unit, _grey_if_unknown(steps), size).reduce_options(_last())
    panel.orientation(options.VizOrientation.HORIZONTAL).display_mode(options.BarGaugeDisplayMode.BASIC)
    panel.display_name(re.sub(r"{{(\w+)}}", r"${__field.labels.\1}", legend))  # or a lone bar has no name
    return _linked(panel.with_target(_query(query, legend).instant()), [query])


def listing(
    title: str, text: str, query: str, columns: Sequence[str], unit: str, steps: Steps, size: tuple[int, int]
) -> Any:
    """Current series as rows. `columns` are labels, and Value."""
    panel = _panel(table.Panel(), title, text, unit, steps, size)
    panel.with_transformation(
        models.DataTransformerConfig("filterFieldsByName", options={"include": {"names": list(columns)}})
    )
    panel.with_transformation(
        models.DataTransformerConfig("organize", options={"indexByName": {n: i for i, n in enumerate(columns)}})
    )
    if "bank" in columns:
        panel.data_links(_bank_link("__data.fields.bank"))
    return panel.with_target(_query(query).format(PromQueryFormat.TABLE).instant())


def live(metric: str, selector: str = "") -> str:
    return f"liqmon_{metric}{{{HERE}{', ' + selector if selector else ''}}}"


def ranked(metric: str) -> str:
    """A metric of single banks, without those that have ended."""
    return f"({live(metric)} unless on (bank) {live('bank_ended')} == 1)"


def over_time(metric: str, selector: str = "") -> str:
    """A live metric for a range query: its last value in the step that begins at each point.

    Grafana rounds a range's end down to the step, so a line of the steps that end there would lag by up to an hour.
    """
    return f"last_over_time({live(metric, selector)}[$__interval] offset -$__interval)"
