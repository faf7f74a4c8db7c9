// Fixed on purpose: nothing that a caller controls may choose where root reads or writes.
export const LIBEXEC = '/usr/local/libexec/siterun';
export const CONFIG = '/etc/siterun';
export const STATE = '/var/lib/siterun';
export const LOGS = '/var/log/siterun';
export const OPERATOR_KEY = `${CONFIG}/operator.key`;
export const HOST_SETTINGS = `${CONFIG}/siterun.yaml`;
export const COMPILED = `${STATE}/compiled`;
export const SYSTEM_PATH = '/usr/sbin:/usr/bin:/sbin:/bin';

export const SITE_NAME = /^[a-z0-9][a-z0-9.-]{0,62}$/;

export const policyFile = (site: string): string => `${CONFIG}/sites/${site}.yaml`;
export const workFolder = (site: string): string => `${STATE}/work/${site}`;
export const compiledFile = (site: string): string => `${COMPILED}/${site}.json`;
