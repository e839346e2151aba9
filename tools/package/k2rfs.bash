# shellcheck shell=bash
# Completion for k2rfs.

_k2rfs() {
    local word=$2 previous=$3 earlier='' options='cache= threads= overviews=no allow_other follow_symlinks'
    if [[ $previous == -o ]]; then
        [[ $word == *,* ]] && earlier=${word%,*},
        mapfile -t COMPREPLY < <(compgen -P "$earlier" -W "$options" -- "${word##*,}")
        compopt -o nospace +o filenames 2>/dev/null
    elif [[ $word == -* ]]; then
        mapfile -t COMPREPLY < <(compgen -W '-f -o --help --version' -- "$word")
    else
        mapfile -t COMPREPLY < <(compgen -d -- "$word")
    fi
    return 0
}

complete -o filenames -F _k2rfs k2rfs
