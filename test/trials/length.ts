// npm test runs a part of each long trial, and npm run test:trials the whole.
export const IS_WHOLE = process.env.SITERUN_TEST_TRIALS === 'whole';

export const rounds = (whole) => (IS_WHOLE ? whole : Math.round(whole * 0.25));

/** Every other one, from the first or the second, unless all are asked for. */
export const alternate = (cases, turn) =>
  cases.filter((_, index) => IS_WHOLE || (index + turn) % 2 === 0);
