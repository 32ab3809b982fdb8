import numpy as np
import pandas as pd
import pytest

from reading_histories import read, warned, write

ZONE = "Europe/Berlin"


def rows(start, periods, every="h"):
    times = pd.date_range(start, periods=periods, freq=every, tz=ZONE, unit="us")
    return pd.DataFrame({"slot_id": "a", "time": times, "price": np.arange(periods) + 1.0, "volume": 1})


def on_the_wall(table):
    return table.assign(time=table.time.dt.tz_localize(None)).to_csv(index=False)


@pytest.mark.parametrize(("start", "hours"), [("2026-03-28", 23), ("2026-10-24", 25)])
@pytest.mark.parametrize("save", [on_the_wall, pd.DataFrame.to_csv, pd.DataFrame.to_parquet])
def test_a_day_is_a_day_and_an_hour_an_hour(start, hours, save, tmp_path):
    table = rows(start, 48 + hours)
    path = write(tmp_path, save(table))
    assert read(path, step="1d", timezone=ZONE)[0].volume.tolist() == [24, hours, 24]
    pd.testing.assert_frame_equal(read(path, timezone=ZONE)[0][["time", "price"]], table[["time", "price"]])


def test_the_repeated_hour_in_a_file_that_runs_backwards(tmp_path):
    table = rows("2026-10-25", 8)
    assert read(write(tmp_path, on_the_wall(table[::-1])), timezone=ZONE)[0].price.tolist() == list(
        table.price
    )


def test_the_repeated_hour_in_a_log(tmp_path):
    table = rows("2026-10-25", 360, "min")
    assert read(write(tmp_path, on_the_wall(table)), step="1h", timezone=ZONE)[0].volume.tolist() == [60] * 6
    shuffled = write(tmp_path, on_the_wall(table.sample(frac=1, random_state=0)))
    assert warned(read(shuffled, step="1h", timezone=ZONE)[1], "120 rows fall in an hour")


def test_with_no_zone_the_repeated_hour_gets_a_warning(tmp_path):
    assert warned(read(write(tmp_path, on_the_wall(rows("2026-10-25", 8))))[1], "--timezone")


def test_local_midnights_with_offsets_stay_on_their_days(tmp_path):
    frame, _ = read(write(tmp_path, rows("2026-03-28", 4, "D").to_csv()))
    assert frame.time.tolist() == pd.date_range("2026-03-28", periods=4).tolist()
