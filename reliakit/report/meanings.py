"""What each measure in a report means, in one line."""

# Each measure's label and meaning. {per} is "a year", and {period} is "year".
MEASURES = {
    "availability": ("Availability", "The share of the time that the system works."),
    "mean_level": ("Mean level", "The system's output, on average over time."),
    "downtime": ("Downtime {per}", "The time that the system is down, planned or not."),
    "failures": ("Failures {per}", "How often a component's failure {stops} the system."),
    "outages": ("Outages {per}", "How often a failure or planned work {stops} the system."),
    "mean_outage": ("Mean outage", "How long the system stays down each time, within the horizon."),
    "failure_free": ("A {period} without failure", "The chance that any one {period} passes with no system failure."),
    "reliability": ("No failure in the first {span}", "The chance of that from the start of the simulation."),
    "cost": ("Cost {per}", "All costs together, in the model's currency."),
    "cost_repair": ("– repairs", "The price of each repair."),
    "cost_replacement": ("– planned replacements", "The price of each replacement or overhaul."),
    "cost_inspection": ("– tests", "The price of each test or inspection."),
    "cost_down": ("– components' downtime", "What components cost while they are down."),
    "cost_outage": ("– system downtime", "What is lost while the system is down."),
}
IMPORTANCE_MEANINGS = {
    "rank": "1 plus the number of components that are clearly more important, so a rank can be shared.",
    "criticality": "The share of the system's downtime in which repairing this component alone would end the outage.",
    "barlow_proschan": "The share of the system's failures that this component's failure sets off.",
    "birnbaum": "The share of the time in which the system depends on this component, however reliable that is.",
    "birnbaum_weighted": "The change in the system's level, on average, if this component took its next state.",
    "birnbaum_previous": "The share of the time in which its previous state would change the system's level.",
    "birnbaum_previous_weighted": "The change in the system's level, on average, if it had its previous state again.",
    "natvig": "Its share of the system's uptime that would be gained if each life were prolonged by a minimal repair.",
    "natvig_dual": "Its share of the system's uptime that would be lost if each repair were prolonged likewise.",
    "natvig_extended": "Its share of those two together.",
    "fussell_vesely_cut_sets": "The share of the downtime in which a minimal cut set with this component is down.",
    "raw": "Risk achievement worth: how many times the unavailability grows if this component is always down.",
    "rrw": "Risk reduction worth: how many times the unavailability shrinks if this component never fails.",
}
SUMMARY_MEANINGS = {
    "average over the horizon": "The average over the whole time that was simulated.",
    "at the horizon": "The value at the last moment that was simulated.",
    "in the horizon": "The number in one history, on average.",
    "mean up time": "From the end of one outage to the start of the next, once the start is forgotten.",
    "mean outage": "The length of an outage, once the start is forgotten.",
    "in the long run": "The value that it settles to, once the start is forgotten.",
    "SAIFI": "Outages for the average customer.",
    "SAIDI": "Time without supply for the average customer.",
    "CAIDI": "The length of the average customer's outage.",
}
