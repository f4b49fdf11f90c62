"""How far a locator lies from the country of a call's prefix, by the cty.dat of Debian's wsjtx."""

import math
import re
from pathlib import Path

COUNTRY_FILE = Path("/usr/share/wsjtx/cty.dat")
EARTH_RADIUS_KM = 6371
# From the middle of the United States to either coast, with some to spare.
NEAR_HOME_KM = 3000

# Latitude and longitude in degrees, north and east.
Place = tuple[float, float]
SQUARES: list[Place] = [(y - 89.5, 2 * x - 179) for x in range(180) for y in range(180)]


def apart_km(one: Place, other: Place) -> float:
    north, east, other_north, other_east = map(math.radians, (*one, *other))
    across = math.cos(north) * math.cos(other_north) * math.cos(east - other_east)
    return EARTH_RADIUS_KM * math.acos(min(1, math.sin(north) * math.sin(other_north) + across))


class Countries:
    def __init__(self) -> None:
        self.places: dict[str, Place] = {}
        for entry in COUNTRY_FILE.read_text(encoding="latin-1").split(";")[:-1]:
            fields = entry.split(":")
            for prefix in fields[8].split(","):
                # The file counts longitude to the west, and puts zones in brackets.
                name = re.split(r"[(\[<{~]", prefix.strip())[0]
                self.places[name] = (float(fields[4]), -float(fields[5]))

    def distance_km(self, call: str, locator: str) -> tuple[float, float]:
        """Also the share of all locators that are near home. NaN where either is unknown."""
        prefixes = ["=" + call] + [call[:length] for length in range(len(call), 0, -1)]
        home = next((self.places[prefix] for prefix in prefixes if prefix in self.places), None)
        if home is None or not re.fullmatch(r"[A-R]{2}\d\d", locator):
            return math.nan, math.nan
        x, y = ((ord(locator[i]) - ord("A")) * 10 + int(locator[i + 2]) for i in (0, 1))
        near = sum(apart_km(home, square) < NEAR_HOME_KM for square in SQUARES)
        return apart_km(home, SQUARES[180 * x + y]), near / len(SQUARES)
