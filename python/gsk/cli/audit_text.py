"""The audit's report in words."""

from typing import Any

from ..lab.audit.key_tests import FAILS_BELOW

_QUANTITIES = {
    "first": "I(a; c_sum)",
    "second": "I(b; c_sum)",
    "pair": "I(a, b; c_sum)",
    "entropy_of_second": "H(b)",
}


def summary(report: dict[str, Any]) -> str:
    settings, eve = report["settings"], report["eve"]
    readings = f"{eve['readings'] or 'no'} readings of her own"
    if eve["readings"]:
        readings += ", which the ledger " + ("does not know" if eve["hidden"] else "knows")
    lines = [
        f"{settings['profile']}, {settings['links']} links, {settings['feature']}: "
        f"{report['blocks']:,} blocks, seed {report['seed']}",
        f"{report['ledger']['raw']:,} raw bits, {report['secret_bits']:,} secret.",
        *([f"No key: {report['reason']}"] if report["reason"] else []),
        f"Eve has every c_sum, the control messages and {readings}.",
        "",
        *(_attacks(report) if report["ledger"]["raw"] else ["There are no raw bits to attack."]),
        "",
        *_propositions(report["propositions"]),
        "",
        _key_tests(report["sp800_22"]),
        "Sound: the ledger covers what these attacks learnt." if report["sound"] else "NOT SOUND.",
    ]
    return "\n".join(lines)


def failure(report: dict[str, Any]) -> str:
    over = [f"the {name} attack" for name, attack in report["attacks"].items() if not attack["sound"]]
    over += [] if report["published"]["sound"] else ["the published bits"]
    if not over:
        return "the keys fail the SP 800-22 tests. This is a defect: please report it"
    cause = (
        "it was not given her readings" if report["eve"]["hidden"] else "do not trust these settings' keys"
    )
    return f"Eve learnt more than the ledger charged, by {' and '.join(over)}: {cause}"


def _attacks(report: dict[str, Any]) -> list[str]:
    def line(name: str, accuracy: str, bits: int, low: int, finding: dict[str, Any]) -> str:
        over = f"   OVER, in {finding['epochs_over']} epochs" if finding["epochs_over"] > 1 else "   OVER"
        mark = "" if finding["sound"] else over
        return (
            f"  {name:<12}{accuracy:>9}{max(bits, 0):>13,}{max(low, 0):>12,}{finding['charged']:>12,}{mark}"
        )

    published = report["published"]
    return [
        f"  {'attack':<12}{'accuracy':>9}{'bits learnt':>13}{'at least':>12}{'charged':>12}",
        *(
            line(name, f"{each['accuracy']:.1%}", each["information"], each["information_low"], each)
            for name, each in report["attacks"].items()
        ),
        line("published", "", published["bits"], published["bits"], published),
    ]


def _propositions(found: dict[str, Any]) -> list[str]:
    first, second = ("holds" if found[f"proposition_{number}_holds"] else "fails" for number in (1, 2))
    lines = [f"With this quantiser the paper's Proposition 1 {first}, and Proposition 2 {second}."]
    lines.append(f"  {'bits a sample':<16}{'computed':>10}{'measured':>10}")
    for name, title in _QUANTITIES.items():
        measured = f"{found['measured'][name]:.3f}" if found["measured"] else "-"
        lines.append(f"  {title:<16}{found['computed'][name]:>10.3f}{measured:>10}")
    return lines


def _key_tests(found: dict[str, Any]) -> str:
    if found["not_run"]:
        return f"SP 800-22 was not run: {found['not_run']}."
    p_values = found["p_values"]
    lowest = min(p_values, key=p_values.get)
    verdict = "passed" if found["passed"] else f"FAILED, under {FAILS_BELOW:g}"
    return (
        f"SP 800-22, {len(p_values)} tests on {found['bits']:,} key bits: {verdict}. "
        f"The lowest p-value is {p_values[lowest]:.2g} ({lowest})."
    )
