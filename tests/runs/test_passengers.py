from small import leg, scenario, trip

import holdover


def outcome(legs, trips, delays):
    day = scenario(legs, trips, delays=delays)
    return holdover.run(day, "status-quo").summary()["methods"]["status-quo"]["outcome"]


FEEDER = leg("F0", "A", "X", "H", "08:00", "09:00")
MISSED = leg("F1", "A", "H", "Y", "09:45", "11:00", seats=100)


def test_the_missed_take_the_best_free_seats_and_the_rest_are_stranded():
    legs = [FEEDER, MISSED, leg("F2", "B", "H", "Y", "11:00", "12:00", seats=53)]
    legs.append(leg("F3", "A", "H", "Y", "10:30", "14:00", seats=4))
    assert outcome(legs, [trip("F0 F1", 10), trip("F2", 50)], {"F0": 20}) == {
        "passengers": 60,
        "missed": 10,
        "rebooked": 7,
        "stranded": 3,
        "total_delay": 3 * 60 + 4 * 180 + 3 * 1440,
        "p95_delay": 180,
        "fares": 0,
    }


def test_who_arrives_first_is_rebooked_first():
    legs = [FEEDER, MISSED, leg("F5", "A", "Z", "H", "08:00", "09:10"), leg("F6", "A", "H", "Y", "09:55", "11:30")]
    legs[3] = legs[3].model_copy(update={"seats": 5})
    legs.append(leg("F2", "B", "H", "Y", "11:00", "12:00", seats=5))
    # F5's passengers land at 09:20, ten minutes before F0's, and get the five seats: 30 minutes late, not 60.
    result = outcome(legs, [trip("F0 F1", 5), trip("F5 F6", 5)], {"F0": 30, "F5": 10})
    assert result["total_delay"] == 5 * 30 + 5 * 1440


def test_a_service_that_leaves_too_soon_is_no_help_and_a_late_one_counts_as_late():
    legs = [FEEDER, MISSED, leg("F2", "B", "H", "Y", "10:00", "11:15"), leg("F3", "B", "H", "Y", "12:00", "13:00")]
    assert outcome(legs, [trip("F0 F1", 1)], {"F0": 20, "F3": 15})["total_delay"] == 135


def test_a_train_from_the_airports_station_serves_if_all_its_legs_have_room():
    train = [
        leg("T1", "R", "Station", "Mid", "10:30", "11:30", vehicle="T", seats=100),
        leg("T2", "R", "Mid", "Y", "11:35", "12:30", vehicle="T", seats=100),
    ]
    link = leg("T0", "R", "Town", "Station", "06:00", "07:00")
    result = outcome([FEEDER, MISSED, link, *train], [trip("F0 F1", 10), trip("T2", 96), trip("T0 F1", 1)], {"F0": 20})
    assert (result["rebooked"], result["stranded"], result["total_delay"]) == (4, 6, 4 * 90 + 6 * 1440)


def test_a_passenger_who_misses_two_connections_is_one_passenger():
    legs = [FEEDER, MISSED, leg("F2", "A", "Y", "Z", "11:45", "13:00")]
    result = outcome(legs, [trip("F0 F1 F2", 4)], {"F0": 60, "F1": 20})
    assert (result["missed"], result["stranded"]) == (4, 4)
