import pytest

import fenrir_stats as fs


@pytest.fixture(scope="session")
def spots():
    return fs.Spots(
        rate=1.2,
        rotation_period=27.0,
        inclination=60.0,
        latitude=20.0,
        window=fs.Window(rise=1.5, decay=15.0),
        limb_darkening=(0.3, 0.93, -0.23),
        opposite=0.2,
        size_scatter=0.5,
        channels={"rv": fs.RadialVelocity(convective=1.0, photometric=-0.4), "flux": fs.Flux(-2.0)},
    )


@pytest.fixture(scope="session")
def cells():
    return fs.Granulation(
        rate=0.8,
        granule_rate=2.0,
        duration=1.5,
        window=fs.Window(rise=0.2, decay=0.5),
        size_scatter=0.3,
        channels={"rv": 0.5, "flux": -0.2},
    )
