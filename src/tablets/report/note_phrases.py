"""The report's words for the notes and the steps that belong to no one section.

A note's details fill its placeholders. The notes of a single analysis are in its section's `NOTES`.
"""

from tablets.language import phrase

# What became of the rows, devices and lives, by the step of the table `funnel`.
FUNNEL_STEPS = {
    "read": phrase("To begin with"),
    "kept": phrase("Kept"),
    "empty_row": phrase("− empty row"),
    "repeated_header": phrase("− repeated header"),
    "totals_row": phrase("− totals row"),
    "wrong_field_count": phrase("− does not have the header's columns"),
    "unreadable_date": phrase("− unreadable date"),
    "unreadable_number": phrase("− unreadable number"),
    "unreadable_event": phrase("− unreadable failure indicator"),
    "mangled_identifier": phrase("− identifier rounded by a spreadsheet"),
    "no_serial": phrase("− no serial"),
    "no_date": phrase("− no date"),
    "no_person": phrase("− no person"),
    "no_school": phrase("− no school"),
    "no_time": phrase("− no duration, date or indicator"),
    "no_count": phrase("− no positive count"),
    "duplicate": phrase("− identical to another row"),
    "repeated_key": phrase("− repeated key, merged into another row"),
    "conflicting_id": phrase("− identifier repeated with other data"),
    "not_selected": phrase("− outside the chosen filter"),
    "after_end": phrase("− after the study's end"),
    "same_day": phrase("− another delivery later that day"),
    "not_a_repair": phrase("− not a repair"),
    "unknown_serial": phrase("− device never delivered"),
    "other_model": phrase("− another model"),
    "other_cohort": phrase("− another cohort"),
    "outside_the_subset": phrase("− outside the subset"),
    "no_role": phrase("− holder without one role on that day"),
    "not_a_pupil": phrase("− not a pupil"),
    "not_primary": phrase("− not primary school"),
    "short_life": phrase("− life too short"),
    "negative_life": phrase("− negative duration"),
    "device_left_out": phrase("− of a device of another model, cohort or holder"),
    "workshop": phrase("− workshop work, while nobody held the device"),
    "ruled_line": phrase("− ruled line"),
    "remark": phrase("− remark or footer"),
    "superseded": phrase("− later state in another file"),
    "same_life": phrase("− joined to another of the same life"),
    "gap_in_ages": phrase("− device with ages not observed between its rows"),
    "before_records": phrase("− before the records begin"),
    "too_young": phrase("− ends before the age from which lives are studied"),
    "other_role": phrase("− holder of another role"),
    "other_cycle": phrase("− another cycle"),
    "stray_date": phrase("− starts long before all the others"),
    "overused_serial": phrase("− serial with too many orders for one device"),
    "no_devices": phrase("− counts no device"),
    "further_devices": phrase("+ further device named in the same cell"),
    "earlier_snapshot": phrase("− snapshot or inspection that ends no life"),
    "after_cover": phrase("− after the warranty, with which the records end"),
    "earlier_contact": phrase("− not its device's last contact"),
    "future_date": phrase("− dated long after all the others"),
    "other_round": phrase("− of another round of the survey"),
    "no_measure": phrase("− no measure"),
    "unknown_school": phrase("− school not on record"),
    "in_doubt": phrase("− not used, for the reason under the warnings"),
}

# The notes of the first three stages, by code.
OF_THE_RECORDS = {
    "matched_spellings": phrase("identifiers matched to one that differs only in zeros, case or punctuation: {n}."),
    "strangers_left_out": phrase("serials that are not among the deliveries, and are left out: {n}."),
    "needs_deliveries": phrase("{table} needs deliveries and orders, and not ready-made lives."),
    "unknown_contacts": phrase(
        "only {found} of the {total} devices in the table of contacts are among the deliveries. Check that its Serie "
        "is their serial."
    ),
    "contacts_after_end": phrase(
        "the contacts run to {last}, and the study ends on {end}. Export them and the orders up to the same day."
    ),
    "no_dated_answers": phrase("the survey has no answer with a date up to {end}. Fill in Fecha and Funciona."),
    "unknown_in_survey": phrase("{n} of the survey's {total} serials are not among the deliveries. Correct them."),
    "unclear_answers": phrase(
        "answers of the survey that are neither a yes nor a no: {n}. List their words as `works`, `broken` or "
        "`no_answer` under [values]."
    ),
    "few_unclear_answers": phrase("answers that are neither a yes nor a no, and count as no answer: {n}."),
    "incomplete_measures": phrase(
        "a measure is not judged, as rows of it lack the name or the date ({n}). Fill them in."
    ),
    "unknown_schools": phrase(
        "a measure is not judged, as rows of it name a school that is not on record ({n}). Write them as the other "
        "tables do."
    ),
    "measures_left_out": phrase("rows left out, being incomplete or of a school that is not on record: {n}."),
    "placeholder_dates": phrase("cells of {column} with a stand-in date, taken as empty: {n}."),
    "short_rows": phrase("rows that end early, their last cells taken as empty: {n}."),
    "unreadable_rows": phrase("unreadable rows set aside: {n}."),
    "unknown_spellings": phrase("rows with a value of {column} that is not understood: {n}."),
    "empty_column": phrase("{column} has no value in any row."),
    "no_fatal_part": phrase("no order uses a fatal part."),
    "unknown_parts": phrase("part names in no class, which end no life: {n}."),
    "near_keys": phrase("rows whose {column} would be found in {other} but for zeros, case or punctuation: {n}."),
    "twin_serials": phrase("identifiers that differ from another only in leading zeros, case or punctuation: {n}."),
    "repeated_keys": phrase("keys whose rows disagree; what differs is taken as missing: {n}."),
    "no_model": phrase("there is no column {column}: devices are not told apart by model."),
    "no_substitution": phrase("there is no column {column}: no life ends by substitution."),
    "no_type": phrase("there is no column {column}: every order counts as a repair."),
    "no_role": phrase("there is no column {column}: holders are not limited to pupils."),
    "no_cycle": phrase("there is no column {column}: schools are not limited to primary ones."),
    "no_sex": phrase("there is no column {column}: lives are not compared by sex."),
    "no_department": phrase("there is no column {column}: lives are not compared by area."),
    "no_zone": phrase("there is no column {column}: lives are not compared by area."),
    "no_context": phrase("there is no column {column}: lives are not compared by context."),
    "local_time_zone": phrase("its times have no time zone, and were read in the computer's."),
    "unknown_r_class": phrase("values of an unknown R class were read as bare numbers."),
    "date_order_taken": phrase("some dates fit either order of day and month; that of the other dates was taken."),
    "merged_cells": phrase("merged cells that took the value above: {n}."),
    "totals_or_remarks": phrase("rows set aside as totals or remarks: {n}."),
    "half_swapped_dates": phrase(
        "the dates of {column} look half swapped: a spreadsheet seems to have exchanged day and month wherever it "
        "could."
    ),
    "swapped_spans": phrase(
        "its dates look half swapped. Rows that end before they start, and would not with day and month exchanged: {n}."
    ),
    "not_read": phrase("other files or sheets with data that were not read: {n}."),
    "likely_columns": phrase("columns that look useful and were not read: {n}."),
    "column_in_some_files": phrase("it lacks the column {column}, which is taken as empty there."),
    "merged_levels": phrase("levels of {column} with several spellings, read as one: {n}."),
    "read_as_missing": phrase("rows in which {column} has a word for no data, read as missing: {n}."),
    "lost_rows": phrase("rows that could not be used, being incomplete or contradictory: {n}."),
    "heavy_losses": phrase(
        "so many rows could not be used that the results may be biased: {n}, with at least {failures} failures among "
        "them."
    ),
    "failures_left_out": phrase("failures left out by the study's rules: {n}."),
    "delivered_again": phrase(
        "devices that another file delivers again to the same holder, without a return, and whose lives end there: {n}."
    ),
    "overlapping_files": phrase("rows that gave way to a later state in another file: {n}."),
    "joined_identifiers": phrase("spellings of an identifier joined to another: {n}."),
    "shared_rows": phrase("most rows of one file are also in another, so devices may be counted twice."),
    "in_service": phrase("lives without an end, taken as in service on {end}: {n}."),
    "in_service_until_latest": phrase(
        "lives without an end, taken as in service on {end}, the latest date in the records: {n}."
    ),
    "doubtful_parts": phrase("part names that are minor by their first word, but have a fatal one after it: {n}."),
    "fatal_parts_in_other_types": phrase(
        "rows with a fatal part in orders that are not repairs, which end no life: {n}."
    ),
    "undated_returns": phrase("returns without a date, whose device counts as still held: {n}."),
    "repairs_left_open": phrase(
        "{n} of {n_repairs} old repairs have no closing date, so it is not known when their devices went back into "
        "use. Export the earlier orders again."
    ),
    "schools_not_used": phrase("the table of schools is not used, since no table says which school each person is in."),
    "undated_ties": phrase("people with several ties and no dates to tell which was in force: {n}."),
    "every_device_failed": phrase("every device failed. The records may lack those that are still working."),
    "no_device_failed": phrase("no device failed. The records may lack the failures."),
    "orders_begin_late": phrase(
        "the orders begin on {first}, long after the first delivery, on {start}. The time between counts as time "
        "without failures."
    ),
    "failures_on_the_last_day": phrase(
        "{n} failures are dated on the last day of the records, {last}, far more than on the days before. That may be "
        "when the devices were last seen. Correct their dates, or set an earlier end under [study]."
    ),
    "early_returns": phrase("returns dated before their delivery, whose life is left out: {n}."),
    "two_kinds_of_no_date": phrase(
        "cells of {column} that say there is no date, where others are empty: {n}. They count as devices in service, "
        "but may be failures on an unknown day."
    ),
    "stray_failures": phrase("failures left out because their device was never delivered: {n}."),
    "nothing_returned": phrase("no column tells of returns, so no device is taken to have left service."),
    "dates_are_returns": phrase("there is no column Estado: each FechaCambioEstado is a return."),
    "closed_at_once": phrase("there is no column FechaFin: a repair closes when it opens."),
    "every_order_fatal": phrase("there is no column Repuesto: every order is a failure, and those of one day are one."),
    "undated_write_offs": phrase("write-offs without a usable date, which do not count as failures: {n}."),
    "unused_causes": phrase("causes with no part in any order: {n}."),
    "no_people": phrase("there is no table of holders: the devices of every holder are studied."),
    "substitutes_of_nobody": phrase("there is no column Persona, so no life ends by substitution."),
    "joined_spells": phrase(
        "rows that are spells of one device, and were joined into lives: {n}, of {n_devices} devices."
    ),
    "overlapping_spells": phrase(
        "spells that start before an earlier one of the device ends, whose shared time counts once: {n}."
    ),
    "changes_between_spells": phrase(
        "lives in which {column} changes between spells, and the first value is used: {n}."
    ),
    "confirmed": phrase("the records are taken as they stand, since the config confirms “{words}”."),
    "unclassed_types": phrase("rows of an order type that is in no list, taken for repairs: {n}."),
    "changes_without_status": phrase(
        "deliveries with a date of change but no status, whose device counts as still held: {n}."
    ),
    "redated_orders": phrase(
        "rows that repeat an order number, serial and part on another day, and count as second repairs: {n}."
    ),
    "shared_serials": phrase("serials that are delivered so often that each may be many devices: {n}."),
    "stand_ins": phrase("rows in which {column} identifies nothing, and is read as empty: {n}."),
    "m_is_mujer": phrase("Sexo has H or V for a boy, so M is read as a girl."),
    "stray_quantities": phrase(
        "rows with over ten times the usual quantity of their part, counted as the usual one: {n}."
    ),
    "repairs_of_unknown_part": phrase(
        "repairs of unknown part, shared among the parts as the other repairs of their model are: {n} of {n_repairs}."
    ),
    "many_unknown_parts": phrase(
        "{n} of the {n_repairs} repairs have no known part, so it is not known which of them stopped the device. Fill "
        "in Repuesto. If they are open orders that get it on closing, set an earlier `end` under [study]. If an order "
        'without a part is a minor visit, write "" = "minor" under [parts.names].'
    ),
    "ended_with_the_records": phrase(
        "the study ends on {end}, where the run of records does. Later dates, which are not used: {n}."
    ),
    "observed_from_the_orders": phrase(
        "the orders begin on {first}, long after {start}, so the devices are observed only from then on."
    ),
    "orders_stop_before_the_end": phrase(
        "the orders stop on {last}, but the study is set to end on {end}. Add the latest export of orders, or set an "
        "earlier end under [study]."
    ),
    "gap_in_the_orders": phrase(
        "there are next to no orders from {first} to {last}, which neither chance nor the season explains. Add the "
        "export that has them."
    ),
    "uncomputed_formula": phrase("a formula has no stored result."),
    "ages_from_snapshots": phrase(
        "each device's age is counted from the first snapshot that has it, as if it were new then."
    ),
    "from_the_month_of_shipment": phrase(
        "the returns run to {months}, and the month of shipment is the first month of service."
    ),
    "from_the_month_after_shipment": phrase(
        "the returns run to {months}, and the month after shipment is the first month of service."
    ),
    "ended_with_the_cover": phrase(
        "failures are on record only under the warranty, so nothing says which of the devices past it still work. Each "
        "is followed only until its warranty ended."
    ),
    "devices_in_a_cell": phrase("rows that name several devices, or one among other words: {n}."),
    "continued_orders": phrase("lines without a date, taken to continue the order above: {n}."),
    "seen_lately": phrase(
        "devices last seen working up to {days} days before the records end, taken to be in service: {n}."
    ),
    "one_time_zone": phrase("the times are written in several zones, and were all brought to {zone}."),
    "stray_starts": phrase("rows that start long before {first}, when all the others begin, set aside as slips: {n}."),
    "overused_serials": phrase(
        "serials with orders on many more days than any device has, whose {rows} rows are set aside: {n}."
    ),
    "never_repaired": phrase(
        "devices with an old repair that was never closed, which count as out of service since such devices are seldom "
        "brought in again: {n}."
    ),
    "migrated_lives": phrase(
        "these lives were stored by an earlier version, without the whole fleet. The forecast, stock and rates count "
        "only the study's devices and fatal parts. Put the raw files back and run again."
    ),
    "migrated_results": phrase(
        "these results were stored by an earlier version and keep its answers, some of which have been corrected "
        "since. Put the raw files back and run again."
    ),
    "migrated_plain_results": phrase(
        "these results were stored by an earlier version. Its intervals do not allow for schools, nor its figures on "
        "repairs for the holder, and it compares cohorts across models. Put the raw files back and run again."
    ),
    "migrated_note": phrase(
        "an earlier version found a problem that may bias the results ({code}). Its message is in the stored table "
        "“notes”."
    ),
}

# The notes of the estimators, and those that several analyses give, by code.
OF_ANY_FIT = {
    "one_level": phrase("{variable} is the same in every life, and is left out."),
    "reference_changed": phrase("the reference level of {variable} has no failures; the one with most is used."),
    "aliased": phrase(
        "coefficients of {variable} not estimated, being constant or tied to another term, as a lot is to its model: "
        "{n}."
    ),
    "unbounded": phrase(
        "coefficients of {variable} not estimated, their level having no failures, or only failures: {n}."
    ),
    "no_deaths": phrase("not fitted: there are no failures."),
    "too_few_deaths": phrase("not fitted: there are too few failures."),
    "no_variation": phrase("not fitted: no covariate varies."),
    "no_convergence": phrase("not fitted: the fit does not converge."),
    "no_complete_lives": phrase("not fitted: no life has all its variables."),
    "nothing_to_compare": phrase("not tested: no failure has two groups at risk."),
    "one_death_time": phrase("proportional hazards not tested: all failures are at one time."),
    "too_many_levels": phrase("not fitted: {variable} has {n} levels, and the limit is {limit}."),
    "too_many_coefficients": phrase("not fitted: it has at least {n} coefficients, and the limit is {limit}."),
    "too_many_values": phrase("not fitted: what is multiplied by time takes {n} values."),
    "too_few_for_hazard": phrase("not fitted: it needs more than ten lives and two failures."),
    "too_few_outcomes": phrase("not fitted: too few devices fail, or survive, within the horizon."),
    "none_in_service": phrase("not computed: no device is still in service."),
    "delete_too_many": phrase("not computed: deleting {delete} needs more lives."),
    "needs_durations": phrase("skipped; it needs exact durations."),
    "no_covariates": phrase("skipped; it needs covariates."),
    "no_later_lives": phrase("skipped; it needs devices with a second life."),
    "needs_whole_lives": phrase("skipped; it cannot take lives that are observed only from some age."),
    "thin_ages": phrase(
        "up to the age of {time} {unit} very few devices are observed, or none, and the whole curve rests on them. Set "
        "a later from_age under [study]."
    ),
    "thin_ages_in_a_level": phrase(
        "some level of {variable} has ages at which few devices or none are observed, so its curve is unreliable from "
        "there on. Go by the hazard ratios."
    ),
    "no_logarithm": phrase("not fitted: {variable} has no logarithm, being zero or less, in lives: {n}."),
    "no_plateau": phrase("not fitted: the curve does not level off while it is observed."),
    "not_a_life": phrase("not fitted: its survival would rise with age."),
    "too_few_for_spline": phrase("not fitted: it needs {n} failures, spread over several ages."),
    "too_few_holders": phrase("not fitted: it needs more than {n} holders."),
    "too_few_substitutes": phrase("too few have failed to compare them with repaired devices."),
    "too_few_unrepaired": phrase(
        "not fitted: there are too few failures at ages that both repaired and never-repaired devices reach."
    ),
    "needs_dates": phrase("skipped; it needs lives with dates."),
    "no_whole_month": phrase("not run: no whole month has a failure."),
    "withheld": phrase("withheld, for a problem in the records."),
    "thin_inspections": phrase(
        "not fitted: at the youngest ages there are failures among very few devices, and the whole curve would rest on "
        "them."
    ),
    "failed_before_the_records": phrase(
        "{percent}% of the devices were delivered before the orders begin, and may have failed already. Add the "
        "earlier orders, or keep only the later cohorts under [study]."
    ),
}
