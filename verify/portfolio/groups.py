"""Each group's stand-alone capital, and the standard deviation at full correlation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from crplus_fast._typing import Progress
from reference.at_scale.request.groups import added_by_full_correlation, groups_alone
from reference.at_scale.request.subject import Subject
from reference.inputs.exact import exact
from verify.check import Measurement
from verify.compare import compare, violations, worst
from verify.portfolio.expected import Expected, OutOfReach, expected_of


def stand_alone_errors(
    label: str,
    lines: Sequence[Mapping[str, Any]],
    subject: Subject,
    budget: float,
    progress: Progress,
) -> Measurement:
    """Each group is computed at the unit that its line states."""
    alone, parts = groups_alone(subject.inputs, label), {}
    for line in lines:
        name, unit = line[label], line["stand_alone_unit"]
        found = [line[f"stand_alone_capital_{float(level)!r}"] for level in subject.levels]
        if None in found:
            continue
        capital, scale = [0.0] * len(found), 0.0
        if name in alone:
            own = replace(subject, inputs=alone[name])
            terms = int(max(max(found) + line["expected_loss"], 0) / unit) + 3
            try:
                expected = expected_of(
                    own, exact(unit, "the unit"), terms, terms, budget / len(lines), progress
                )
            except OutOfReach as reason:
                return Measurement(0, skipped=(f"the stand-alone capital by {label}: {reason}",))
            var = [expected.value_at_risk(level) for level in subject.levels]
            capital, scale = [x - expected.cumulants[0] for x in var], max(var)
        shares = [line[f"economic_capital_{float(level)!r}"] for level in subject.levels]
        saved = [line[f"diversification_{float(level)!r}"] for level in subject.levels]
        differences = [x - share for x, share in zip(capital, shares, strict=True)]
        scale = max(scale, line["expected_loss"], *map(abs, shares))
        parts[name] = compare([*found, *saved], [*capital, *differences], floor=scale)
    return worst(parts) if parts else Measurement(0)


def full_correlation_error(result: Mapping[str, Any], expected: Expected) -> Measurement:
    found = result["standard_deviation_at_full_correlation"]
    added = added_by_full_correlation(expected.subject)
    subject = expected.subject
    is_apart = getattr(subject.model, "sector_correlation", None) == 0
    is_independent = added is not None or (is_apart and len(subject.inputs.columns.sectors) > 1)
    if result["independent_sectors"] != is_independent:
        return violations([f"the sectors are {'' if is_independent else 'not '}independent"])
    if found is None or added is None:
        is_same = found is None and added is None
        return violations(
            [] if is_same else [f"found {found!r}, and an added variance of {added!r}"]
        )
    return compare(found, (expected.cumulants[1] + added) ** 0.5)
