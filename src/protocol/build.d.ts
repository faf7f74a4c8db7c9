/** A digest of the source, which the build puts in. Bundles that agree on it belong together. */
declare const SITERUN_BUILD: string;
