"""Key generation rates of the radios' models in a moving room, with their defaults, in air time."""

from commands import Row, simulate

CASES = (
    "--room office --radio usrp --seconds 23",
    "--room office --radio usrp --pipeline-delay 140 --seconds 23",
    "--room office --radio usrp-locked --seconds 23",
    "--room office --radio usrp --profile sealed --phase4 air --seconds 53.7",
    "--room office --radio hackrf --doppler-hz 0.5 --seconds 300",
    "--room stop-and-go --radio usrp --seconds 23",
)


def rows(quick: bool) -> list[Row]:
    found = []
    for options in ["--room office --radio usrp-locked --seconds 4"] if quick else CASES:
        report = simulate(options).report
        rate, first = report["secret_bits_per_second"], report["first_key_seconds"]
        figure = f"{rate:,.0f} bit/s, {report['secret_bits'] / report['capacity_bits']:.0%} of the capacity"
        found.append((f"`{options}`", f"{figure}, first key after {first:.0f} s" if first else "no key"))
    return found
