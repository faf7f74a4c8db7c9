// keyctl may be missing, which doctor reports, or refused, as by a container's filter.
// It always prints the new keyring's id, so the command's standard error goes round it on descriptor 5.
const SCRIPT = `keyctl session - true 2>/dev/null || exec "$@"
exec keyctl session - sh -c 'exec "$@" 2>&5 5>&-' sh "$@" 5>&2 2>/dev/null`;

/**
 * Put before a command, this gives it an empty session keyring. The caller's holds the keys of whoever
 * logged in, and neither runuser nor a daemon that drops root keeps it from a tenant.
 */
export const IN_NEW_KEYRING = ['sh', '-c', SCRIPT, 'sh'] as const;
