// The controls for how a fit is projected. Each that is left empty is the model's own choice.

import { choice, group, json, number, numbers, percentage, range, typed } from "../ui/fields.js";
import { parseNumber, parsePercent, showPercent } from "../ui/fields.js";
import { listing } from "../ui/format.js";

const OWN = [undefined, "The model's own"];

// Named "projection.…". The control `bootstrap` joins those on uncertainty.
export function projectionSettings(bootstrap) {
  const indices = [...indexModel("index_model", "Time index"), ...indexModel("cohort_model", "Cohort index")];
  return [
    group("Start and long run", [...start(), ...longRun()], { folded: true }),
    group("Old ages, the age pattern and selection", [...oldAges(), ...agePattern(), ...selection()], { folded: true }),
    group("Paths and uncertainty", [...paths(), bootstrap, ...indices], { folded: true }),
  ];
}

function start() {
  const jumpOffs = [OWN, ["fitted", "Fitted"], ["observed", "Observed"], ["smoothed", "Smoothed observed"]];
  const hint = "Carries on the last year's excess over the trend, and lets it fade.";
  return [
    number("projection.horizon", "Years to project", { placeholder: "130" }),
    choice("projection.jump_off", "Rates to start from", jumpOffs),
    percentage("projection.excess_decay", "Excess left each year", { hint }),
    percentage("projection.excess_lasting_share", "Excess that never fades"),
  ];
}

function longRun() {
  const when = ({ projection }) => projection?.long_term_rate;
  const rates = {
    placeholder: "The model's own",
    hint: "Age: % a year, as in 85: 1.5, 110: 0. It is linear between those ages.",
  };
  const starts = [
    ["trend", "The last ten years' trend"],
    ["last", "The last fitted year"],
  ];
  const describe = ({ rates }) => listing(rates.map(({ age, rate }) => `${showPercent(rate)}% at ${age}`));
  return [
    { ...typed("projection.long_term_rate.rates", "Long-term improvement", rates, parseRates, showRates), describe },
    choice("projection.long_term_rate.start", "Converging from", starts, { when }),
    number("projection.long_term_rate.period_years", "Years to converge, by period", { when, placeholder: "10" }),
    number("projection.long_term_rate.cohort_years", "Years to converge, by cohort", { when, placeholder: "20" }),
  ];
}

function parseRates(text) {
  return text.split(",").map((pair) => {
    const [age, rate, ...rest] = pair.split(":");
    if (rate === undefined || rest.length)
      throw new Error("Type each age with its rate in %, such as 85: 1.5, 110: 0.");
    return { age: parseNumber(age), rate: parsePercent(rate) };
  });
}

const showRates = (rates) => rates.map(({ age, rate }) => `${age}: ${showPercent(rate)}`).join(", ");

function oldAges() {
  const methods = [
    [undefined, "As suits the top age"],
    ["relational", "Relational"],
    ["kannisto", "Kannisto"],
    ["denuit_goderniaux", "Denuit and Goderniaux"],
    ["none", "None: end at the top age"],
  ];
  const isClosed = ({ projection }) => projection?.closure?.method !== "none";
  const mayBeKannisto = ({ projection }) => [undefined, "kannisto"].includes(projection?.closure?.method);
  return [
    choice("projection.closure.method", "Closure at old ages", methods),
    number("projection.closure.max_age", "Age at which q is 1", { when: isClosed, placeholder: "120, or 130" }),
    number("projection.closure.plateau_age", "Age from which rates are level", { when: mayBeKannisto }),
  ];
}

function agePattern() {
  const coherences = [OWN, [{}, "Rising"], [null, "As projected"]];
  const coherence = choice("projection.age_coherence", "Pattern by age", coherences, {
    hint: "Rising keeps adult rates from falling with age.",
  });
  const { read, write } = coherence;
  // The two controls after it fill the object in, so each reading needs its own.
  coherence.read = () => structuredClone(read());
  coherence.write = (value) => write(value && {});
  coherence.describe = () => "“Rising”";

  const when = ({ projection }) => projection?.age_coherence;
  const halfLife = {
    when,
    placeholder: "20",
    hint: "For the ages' improvements to converge; or never.",
    nullText: "never",
  };
  const parseHalfLife = (text) => (text === "never" ? null : parseNumber(text));
  return [
    coherence,
    number("projection.age_coherence.rising_from", "Rates rise from age", { when, placeholder: "30" }),
    typed("projection.age_coherence.half_life", "Half-life, in years", halfLife, parseHalfLife),
  ];
}

function selection() {
  const when = ({ projection }) => projection?.select_factors;
  const factors = { placeholder: "Such as 0.7, 0.9", hint: "One for each year after selection." };
  const starts = [
    ["sale", "The sale"],
    ["first_payment", "The first payment"],
  ];
  return [
    numbers("projection.select_factors.factors", "Select factors on q", factors),
    json("projection.select_factors.by_age", "Or select factors by age", {
      hint: 'As in [{"age": 60, "factors": [0.7, 0.9]}].',
    }),
    choice("projection.select_factors.counts_from", "Selection counts from", starts, { when }),
  ];
}

function paths() {
  return [
    number("projection.paths", "Simulated paths", { placeholder: "2000" }),
    number("projection.seed", "Random seed", { placeholder: "1" }),
  ];
}

function indexModel(setting, title) {
  const name = `projection.${setting}`;
  const processes = [
    OWN,
    ["random_walk", "Random walk with drift"],
    ["arima", "ARIMA"],
    ["state_space", "State space, for auto"],
  ];
  const process = choice(`${name}.name`, `${title}: process`, processes);
  const isChosen = ({ projection }) => projection?.[setting];
  const isWalk = ({ projection }) => projection?.[setting]?.name === "random_walk";
  const isArima = ({ projection }) => projection?.[setting]?.name === "arima";
  return [
    { ...process, describe: (value) => `“${process.wordsFor(value.name)}”` },
    choice(
      `${name}.parameter_uncertainty`,
      `${title}: uncertain drift`,
      [
        [true, "Yes"],
        [false, "No"],
      ],
      { when: isChosen },
    ),
    range(`${name}.drift_years`, `${title}: years for the drift`, { when: isWalk, placeholder: "All" }),
    range(`${name}.volatility_years`, `${title}: years for volatility`, { when: isWalk, placeholder: "All" }),
    numbers(`${name}.order`, `${title}: order p, d, q`, { when: isArima, placeholder: "Chosen by BIC" }),
    number(`${name}.max_persistence`, `${title}: cap on persistence`, { when: isArima, placeholder: "0.995" }),
  ];
}
