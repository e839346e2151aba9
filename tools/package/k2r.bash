# shellcheck shell=bash
# Completion for k2r. Commands and options come from --help, and paths from `k2r ls`.

_k2r_offer() {
    mapfile -t COMPREPLY < <(compgen "$@")
}

_k2r_offer_paths() {
    local program=$1 stores=$2 word=$3 parent='' name
    [[ $word == */* ]] && parent=${word%/*}/
    while IFS= read -r name; do
        [[ $parent$name == "$word"* ]] && COMPREPLY+=("$parent$name")
    done < <("$program" -C "$stores" ls "${parent:-/}" 2>/dev/null)
    # A file lists as itself.
    name=${COMPREPLY[0]-}
    if [[ ${#COMPREPLY[@]} = 1 && $("$program" -C "$stores" ls "$name" 2>/dev/null) != "$name" ]]; then
        COMPREPLY[0]+=/
        compopt -o nospace 2>/dev/null
    fi
}

_k2r() {
    local program=${1/#\~\//$HOME/} word=$2 previous=$3 command='' stores=. i
    COMPREPLY=()
    for ((i = 1; i < COMP_CWORD; i++)); do
        case ${COMP_WORDS[i]} in
        -C | --directory) stores=${COMP_WORDS[++i]/#\~\//$HOME/} ;;
        -j | --jobs | -o | --output) ((++i)) ;;
        -*) ;;
        *) command=${command:-${COMP_WORDS[i]}} ;;
        esac
    done
    case $previous:$command:$word in
    -C:* | --directory:*) _k2r_offer -d -- "$word" ;;
    -o:* | --output:* | --times:*) _k2r_offer -f -- "$word" ;;
    --encoding:*) _k2r_offer -W 'default k2 k2h 2d1d 3d2d smallest' -- "$word" ;;
    -j:* | --jobs:* | --var:* | --nodata:* | --crs:* | --decimals:* | --snapshot-every:* | --window:*) ;;
    --scale:* | --offset:* | --units:* | --time-pattern:* | --charset:* | --steps:*) ;;
    *::-*) _k2r_offer -W '--directory --help --version' -- "$word" ;;
    *::*) _k2r_offer -W "$("$program" --help | sed -n 's/^  \([a-z]*\)  .*/\1/p')" -- "$word" ;;
    *:*:-*)
        _k2r_offer -W "--help $("$program" "$command" --help 2>/dev/null |
            sed -n 's/^  \(-., \)\{0,1\}\(--[a-z-]*\).*/\2/p')" -- "$word"
        ;;
    *:ls:* | *:cat:* | *:explain:* | *:export:*) _k2r_offer_paths "$program" "$stores" "$word" ;;
    *:calc:*) ;;
    *) _k2r_offer -f -- "$word" ;;
    esac
    return 0
}

complete -o filenames -F _k2r k2r
