# fish completion for siterun. Printed by "siterun completion fish".

# __siterun_command COMMAND sets subcommands and flags. __siterun_slot 'COMMAND FLAG' or
# 'COMMAND POSITION' sets kind and choices. Each fails for a name that it does not know.
# @TABLES@

# Only root can list the policies. Anyone can list the sites' work directories.
function __siterun_sites
    if test -r /etc/siterun/sites
        set -l policies /etc/siterun/sites/*.yaml
        string replace -rf '^.*/([a-z0-9][a-z0-9.-]*)\.yaml$' '$1' -- '' $policies
    else
        set -l folders /var/lib/siterun/work/*
        string replace -rf '^.*/([a-z0-9][a-z0-9.-]*)$' '$1' -- '' $folders
    end
end

function __siterun_candidates
    set -l subcommands; set -l flags; set -l choices; set -l kind
    set -l command siterun; set -l position 1; set -l slot ''; set -l prefix ''
    set -l current (commandline -ct)
    set -l words (commandline -opc)
    set -e words[1]
    for word in $words
        if test -n "$slot"
            set slot ''
        else if test "$word" = --
            return
        else if __siterun_slot "$command $word"; and not string match -qr '^[0-9]' -- $word
            set slot "$command $word"
        else if __siterun_command "$command $word"
            set command "$command $word"
        else if not string match -q -- '-*' $word
            set position (math $position + 1)
        end
        # These stand in the place of the site.
        string match -qr '^(--all|--sites|--sites=.*)$' -- $word; and set position (math $position + 1)
    end

    __siterun_command $command
    if test -z "$slot"; and string match -q -- '--*=*' "$current"
        set -l parts (string split -m 1 = -- $current)
        set slot "$command $parts[1]"
        set prefix "$parts[1]="
        set current $parts[2]
    end
    if test -n "$slot"
        __siterun_slot $slot; or return
    else if set -q subcommands[1]; and not string match -q -- '-*' "$current"
        set kind choice; set choices $subcommands
    else if string match -q -- '-*' "$current"; or not __siterun_slot "$command $position"
        set kind choice; set choices $flags
    end

    switch $kind
        case choice
        case file
            set choices (__fish_complete_path "$current")
        case directory
            set choices (__fish_complete_directories "$current")
        case user
            set choices (__fish_complete_users)
        case group
            set choices (__fish_complete_groups)
        case site
            set choices (__siterun_sites)
        case sites
            set choices (string replace -r '[^,]*$' '' -- "$current")(__siterun_sites)
        case '*'
            return
    end
    string join \n -- $prefix$choices
end

complete -c siterun -f -a '(__siterun_candidates)'
