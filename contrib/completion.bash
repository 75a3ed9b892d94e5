# Bash completion for limen. It reads commands and options from --help, so it knows every version.
# shellcheck shell=bash

_limen() {
    local limen=${1/#\~/$HOME} current=$2 previous=$3
    local commands command='' next=() name word help

    commands=$("$limen" --help 2>/dev/null | sed -n 's/^  \([a-z][a-z -]*[a-z]\)  .*/\1/p')
    local typed="${COMP_WORDS[*]:1:COMP_CWORD-1} "
    typed=${typed# }
    while read -r name; do
        if [[ $typed == "$name "* ]]; then
            ((${#name} > ${#command})) && command=$name
        elif [[ $name == "$typed"* ]]; then
            word=${name#"$typed"}
            next+=("${word%% *}")
        fi
    done <<<"$commands"

    COMPREPLY=()
    if [[ $command ]]; then
        # shellcheck disable=SC2086 # one word or two
        help=$("$limen" $command --help 2>/dev/null)
        if [[ $previous == -* && $help =~ $'\n  '"$previous "([A-Z]+) ]]; then
            [[ ${BASH_REMATCH[1]} != FILE ]] || compopt -o default 2>/dev/null
            return 0
        elif [[ $current == -* ]]; then
            mapfile -t next < <(sed -n 's/^  \(-[a-z-]*\) .*/\1/p' <<<"$help")
            next+=(--help)
        elif [[ ${help%%$'\n'*} =~ FILE|DIR ]]; then
            compopt -o default 2>/dev/null
        fi
    elif [[ ! $typed && $current == -* ]]; then
        next=(--help --version)
    fi
    mapfile -t COMPREPLY < <(compgen -W "${next[*]}" -- "$current" | sort -u)
}

complete -F _limen limen
