import signal
from pathlib import Path

import pytest
from shared import needs_shared

from holdover.cli.main import main

# A shell's background job ignores Ctrl-C, and the processes that the tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

# `make quick` leaves out the tests with these markers. Each goes by a test's fixtures, its file or its name.
SIGNS = {
    "ray": {"ray", "head", "api/test_on_ray.py", "sweep/test_cluster.py"},
    "browser": {"browser", "test_a_whole_workshop", "api/test_workshop_days.py"},
    "server": {"server", "own_server", "workshop", "released_service", "url", "address"},
    "manual": {"test_docs.py", "api/test_docs.py"},
    "long": {
        "test_a_sweep_on_two_nodes_survives_the_loss_of_one_and_gives_the_serial_table",
        "test_a_party_that_kills_its_actor_every_time_stays_out_and_the_run_ends",
        "test_with_an_address_a_run_is_solved_on_the_cluster",
        "test_rolling_talks_outlast_a_restart",
        "test_talks_fail_while_their_mechanism_is_not_allowed_and_resume_when_it_is",
        "test_a_day_with_fleets_plays_by_rounds_and_by_the_clock",
        "test_a_day_rolled_from_bank_to_bank_keeps_the_rules",
        "test_news_of_a_train_takes_nothing_from_the_airlines_that_have_dealt",
        "api/test_workshop_days.py",
        "test_two_airlines_join_chicago_with_costs_that_the_host_never_sees",
        "test_on_chicago_the_model_without_swaps_is_the_retiming_and_the_talks_with_them_do_better",
        "test_french_flights_and_trains_negotiate_to_a_feasible_plan",
        "test_the_referee_agrees_and_the_negotiation_comes_close_to_the_optimum",
        "test_all_files_agree_on_chicago",
        "test_the_search_finds_why_a_flight_of_chicago_is_late",
        "test_the_referee_accepts_a_first_schedule_for_every_displib_problem",
        "test_in_the_market_study_no_honest_operator_loses",
        "test_one_seed_gives_one_plan_in_process_and_on_ray_even_when_actors_are_killed",
        "test_news_at_three_changes_no_decision_before_three",
        "test_sealed_talks_keep_the_best_of_several_allotments",
        "test_the_round_begins_again_after_either_side_restarts",
        "test_trading_slots_without_money_beats_acting_alone",
        "test_with_all_known_and_the_whole_day_in_sight_rolling_is_the_one_shot_run",
    },
    "slow": {
        "test_news_of_a_train_takes_nothing_from_the_airlines_that_have_dealt",
        "solvers/test_interruption.py",
        "runs/test_pairs.py",
        "sequencing/test_study.py",
        "test_the_jacquillat_study_trades_flight_cost_for_passenger_delay",
        "test_in_the_market_study_no_honest_operator_loses",
        "test_the_santos_study_saves_connections_and_reports_the_change",
        "test_the_talks_prove_most_of_what_they_capture",
        "test_a_killed_sweep_resumes_and_repeats_no_run",
        "test_a_first_run_answers_without_the_compiler",
        "test_no_bound_is_above_the_optimum_and_no_schedule_below_it",
        "test_trading_slots_without_money_beats_acting_alone",
        "test_in_the_demo_both_holds_and_swaps_matter",
        "test_news_at_three_changes_no_decision_before_three",
        "test_with_all_known_and_the_whole_day_in_sight_rolling_is_the_one_shot_run",
        "test_a_day_rolled_from_bank_to_bank_keeps_the_rules",
        "test_every_rolled_schedule_keeps_the_rules_and_some_pay_for_their_short_sight",
        "test_a_faulty_operator_keeps_its_plan_and_the_others_go_on",
        "test_a_users_mechanism_works_with_every_feature",
        "test_annealing_finds_the_optimum_of_small_problems",
        "test_in_python_an_option_changes_the_outcome_of_the_methods_that_heed_it",
        "test_the_demo_refuses_a_hold_that_would_block_the_single_track",
        "test_sealed_talks_keep_the_best_of_several_allotments",
        "test_no_sealed_step_sees_the_future",
        "test_in_python_an_idle_option_never_passes_in_silence",
        "test_prices_that_do_not_settle_are_told_of",
        "test_a_silent_operator_is_not_waited_for",
        "test_a_day_is_kept_beside_one_that_fails_and_is_not_run_again",
        "test_a_bad_load_is_refused_and_the_others_finish",
        "test_a_stopped_run_keeps_the_methods_that_it_had_finished_and_replaces_no_earlier_results",
        "test_the_sealed_talks_reach_the_same_plan_in_any_unit_of_money_and_in_few_exchanges",
        "test_a_party_that_fails_in_one_round_is_back_in_the_next",
        "test_the_demo_is_all_but_optimal_its_track_confirms_and_the_charges_add_up_to_the_payments",
        "test_a_sweep_gives_the_gain_over_going_alone_first",
    },
}
QUICK_SEEDS = 3  # of a test on many random days, the later seeds count as slow. So does any test on public data


@pytest.hookimpl(tryfirst=True)  # before `-m` selects
def pytest_collection_modifyitems(items):
    for item in items:
        signs = {*item.fixturenames, item.originalname, item.path.relative_to(Path(__file__).parent).as_posix()}
        for marker in (marker for marker, its_signs in SIGNS.items() if its_signs & signs):
            item.add_marker(marker)
        seed = item.callspec.params.get("seed", 0) if hasattr(item, "callspec") else 0
        if (isinstance(seed, int) and seed >= QUICK_SEEDS) or needs_shared.mark in item.iter_markers():
            item.add_marker("slow")


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process and gives (status, standard output, standard error)."""

    def call(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call
