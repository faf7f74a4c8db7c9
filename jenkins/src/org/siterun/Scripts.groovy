package org.siterun

import com.cloudbees.groovy.cps.NonCPS

/** The library's only shell text. It is constant: what varies arrives in quoted variables. */
class Scripts {

    static final String CLOSE_FOLDER = 'chmod 700 . ..'

    static final String PACKED = 'artifact.tar'

    // As the CLI packs a folder. The agent that built it may have no siterun.
    static final String PACK = '''set +x
unset TAR_OPTIONS
[ -d "$SITERUN_ARTIFACT" ] || exec cp -- "$SITERUN_ARTIFACT" artifact.tar
exec >artifact.tar
cd "$SITERUN_ARTIFACT"
exec tar --create --file=- --exclude=.git .
'''

    // The start of RUN_JOB and COPY. It finds the CLI, and leaves the flags for ssh in "$@".
    // Only a mailbox and ssh work without "siterun install", so only then is PATH searched.
    static final String FIND_THE_WAY = '''set +x
SITERUN_CLI=/usr/local/bin/siterun
[ -z "$SITERUN_MAILBOX$SITERUN_SSH" ] || [ -x "$SITERUN_CLI" ] || SITERUN_CLI=siterun
with_user() {
    case $1 in *@*) ;; *) printf %s "${SITERUN_SSH_USER:+$SITERUN_SSH_USER@}" ;; esac
    printf %s "$1"
}
set --
[ -z "$SITERUN_SSH" ] || set -- "$@" --ssh "$(with_user "$SITERUN_SSH")"
[ -z "$SITERUN_FROM_SSH" ] || set -- "$@" --from-ssh "$(with_user "$SITERUN_FROM_SSH")"
[ -z "$SITERUN_SSH_IDENTITY" ] || set -- "$@" --ssh-identity "$SITERUN_SSH_IDENTITY"
[ ! -e sshKnownHosts ] || set -- "$@" --ssh-known-hosts sshKnownHosts
'''

    // The job file loses its name before the job starts, so not even a crashed agent leaves it behind.
    // If the report's or the backup's folder cannot be made, the CLI is the one to say so, in a result.
    // Without the last exec, an abort would end the shell, and so the step, while the job still ran.
    static final String RUN_JOB = '''
exec <job.json
rm job.json
[ -z "$SITERUN_JUNIT" ] || mkdir -p "${SITERUN_JUNIT%/*}/" || true
[ -z "$SITERUN_OUTPUT" ] || (umask 077; mkdir -p "${SITERUN_OUTPUT%/*}/") || true
exec "$SITERUN_CLI" run "$@" --result result.json \\
    ${SITERUN_MAILBOX:+--mailbox "$SITERUN_MAILBOX"} \\
    ${SITERUN_PICKUP:+--pickup "$SITERUN_PICKUP"} \\
    ${SITERUN_ARTIFACT:+--artifact "$SITERUN_ARTIFACT"} \\
    ${SITERUN_JUNIT:+--junit "$SITERUN_JUNIT"} \\
    ${SITERUN_OUTPUT:+--output "$SITERUN_OUTPUT"} \\
    -- "$SITERUN_SITE" -
'''

    // As RUN_JOB. The shell's own printf decodes each secret, so that none is a process's argument.
    // The dot keeps a value's last newlines. The CLI takes one passphrase, for whichever key has one.
    static final String COPY = '''
exec <env.txt
rm env.txt
export SITERUN_KEY_PASSPHRASE="${SITERUN_KEY_PASSPHRASE:-$SITERUN_FROM_KEY_PASSPHRASE}"
unset SITERUN_FROM_KEY_PASSPHRASE
set -- "$@" --result result.json --origin origin.json
[ -z "$SITERUN_TIMEOUT" ] || set -- "$@" --timeout "$SITERUN_TIMEOUT"
[ -z "$SITERUN_WAIT" ] || set -- "$@" --wait "$SITERUN_WAIT"
[ "$SITERUN_DRY_RUN" != true ] || set -- "$@" --dry-run
[ "$SITERUN_FILES" != false ] || set -- "$@" --no-files
unset SITERUN_PAIR
while IFS= read -r SITERUN_PAIR; do
    case $SITERUN_PAIR in *=*) ;; *) continue ;; esac
    SITERUN_PAIR=$(printf %b. "$SITERUN_PAIR")
    export "${SITERUN_PAIR%.}"
    set -- "$@" --env "${SITERUN_PAIR%%=*}"
done
exec "$SITERUN_CLI" copy "$@" -- "$SITERUN_FROM" "$SITERUN_SITE" </dev/null
'''

    /** For withEnv, where an empty value unsets a variable that the build happens to have. */
    @NonCPS
    static List variables(Map parameters, String workingFolder) {
        return PlainData.copy([
            "SITERUN_SITE=${parameters.site}",
            "SITERUN_MAILBOX=${parameters.mailbox ?: ''}",
            "SITERUN_PICKUP=${parameters.pickup ?: ''}",
            "SITERUN_ARTIFACT=${absolute(parameters.artifact, workingFolder)}",
            "SITERUN_JUNIT=${absolute(parameters.junit, workingFolder)}",
            "SITERUN_OUTPUT=${absolute(parameters.output, workingFolder)}",
        ])
    }

    @NonCPS
    private static String absolute(String path, String workingFolder) {
        if (path == null) {
            return ''
        }
        return path.startsWith('/') ? path : "${workingFolder}/${path}"
    }

}
