// npm test runs a part of each long trial, and npm run test:trials the whole.
export const IS_WHOLE = process.env.SITERUN_TEST_TRIALS === 'whole';

export const rounds = (whole) => (IS_WHOLE ? whole : Math.round(whole * 0.4));
