"""Collects samples, and lays out medians, ratios and targets. A figure that is missing is None."""
import collections
import operator
import statistics
import sys

COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
HEADINGS = ["work", "Limen", "Kamailio", "forwarder", "ratio", "target", ""]


def progress(text):
    print(f"  {text}", file=sys.stderr, flush=True)


def shown(value):
    if value is None:
        return "n/a"
    if isinstance(value, str):
        return value
    return f"{value:,.0f}" if isinstance(value, int) or abs(value) >= 100 else f"{value:.3g}"


def ratio(a, b):
    return None if a is None or not b else a / b


def difference(a, b):
    return None if a is None or b is None else a - b


class Samples:
    def __init__(self):
        self.taken = collections.defaultdict(list)

    def add(self, name, result, **figures):
        """A run that lost anything does not count."""
        progress(f"{name}: {', '.join(f'{key} {shown(value)}' for key, value in figures.items())};"
                 f" {result}{'' if result.is_clean else '; DOES NOT COUNT'}")
        if result.is_clean:
            for key, value in figures.items():
                self.taken[name, key].append(value)

    def median(self, name, key):
        return statistics.median(self.taken[name, key]) if self.taken[name, key] else None


class Table:
    def __init__(self):
        self.rows = []
        self.notes = []
        self.has_miss = False

    def add(self, work, limen, kamailio="", floor="", target=None, ratio_target=None):
        """A target is a comparison and a bound, for Limen's figure or its ratio to Kamailio's."""
        relative = "" if kamailio == "" else ratio(limen, kamailio)
        goal = verdict = ""
        if target or ratio_target:
            judged = limen if target else relative
            comparison, bound = target or ratio_target
            goal = f"{'' if target else 'ratio '}{comparison} {shown(bound)}"
            is_met = judged is not None and COMPARISONS[comparison](judged, bound)
            verdict = "met" if is_met else "not measured" if judged is None else "MISSED"
            self.has_miss |= not is_met
        self.rows.append([work, *map(shown, (limen, kamailio, floor, relative)), goal, verdict])

    def fail(self, why):
        progress(why)
        self.notes.append(why)
        self.has_miss = True

    def compare(self, work, samples, key, **targets):
        self.add(work, samples.median("Limen", key), samples.median("Kamailio", key), **targets)

    def __str__(self):
        rows = [HEADINGS, *self.rows]
        widths = [max(map(len, column)) for column in zip(*rows)]
        lines = ["  ".join(f"{cell:{align}{width}}"
                           for cell, align, width in zip(row, "<>>>><<", widths)).rstrip()
                 for row in rows]
        return "\n".join(lines + [f"Note: {note}" for note in self.notes])
