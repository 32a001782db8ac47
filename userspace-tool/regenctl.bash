# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash
# Bash completion for regenctl. Commands and options come from its own help.

# Offers the lines of standard input that start with the word being completed.
# They never pass through compgen -W, which would expand them.
_regenctl_offer() {
	local word

	while IFS= read -r word; do
		[[ $word != "$current"* ]] || COMPREPLY+=("$word")
	done
}

# The volumes that regenctl has started; sysfs needs no root.
_regenctl_volumes() {
	local dm

	for dm in /sys/block/dm-*/dm; do
		[[ -r $dm/uuid && $(<"$dm/uuid") == REGEN-* ]] && cat "$dm/name"
	done
}

_regenctl() {
	local current=${COMP_WORDS[COMP_CWORD]} command=${COMP_WORDS[1]}
	local operands=0 i choices=()
	local valued='^--(code|chunk|layout|spares|consistency|checksums|block-size|format|timeout|reads|lost|helpers|generation|degraded|legs|tolerate|column|disk-size|disk-speed|link-speed)$'

	COMPREPLY=()
	if ((COMP_CWORD == 1)) || [[ $command == help ]]; then
		_regenctl_offer < <("$1" --help | sed -n 's/^  \([a-z-]*\) .*/\1/p'
			printf '%s\n' --help --version)
		return
	fi
	for ((i = 2; i < COMP_CWORD; i++)); do
		[[ ${COMP_WORDS[i]} == -* || ${COMP_WORDS[i - 1]} =~ $valued ]] ||
			operands=$((operands + 1))
	done

	case ${COMP_WORDS[COMP_CWORD - 1]} in
	--layout) choices=(rotate fixed declustered) ;;
	--consistency) choices=(journal bitmap) ;;
	--checksums) choices=(on off) ;;
	--block-size) choices=(512 4096) ;;
	--format) choices=(1 2) ;;
	--reads) choices=(direct copy) ;;
	--chunk) choices=(4K 8K 16K 32K 64K 128K 256K 512K 1M) ;;
	--code | code) choices=(hub: rs: piggyback: lrc1: lrc2: mbr: rbt:) ;;&
	--code) choices+=(raid5 raid6 raidz1 raidz2 raidz3 mirror) ;;
	esac
	if [[ $current == -* ]]; then
		[[ $command != table ]] || command=create
		_regenctl_offer < <({ "$1" "$command" --help 2>/dev/null; echo --help; } |
			sed -n '/^Usage/,/^$/p; /^ *--/s/^ *\([^ ]*\).*/\1/p' |
			grep -o -- '--[a-z-]*' | sort -u)
	elif ((${#choices[@]})); then
		_regenctl_offer < <(printf '%s\n' "${choices[@]}")
		[[ ${COMPREPLY[0]-} != *: ]] || compopt -o nospace
	elif [[ ${COMP_WORDS[COMP_CWORD - 1]} =~ $valued ]]; then
		return
	elif ((operands == 0)) &&
		[[ $command =~ ^(stop|status|check|fail|replace|readd|scrub|wait|pause|continue|resize|reshape|grow|shrink|set|rename|clear-errors|add-spare|remove-spare)$ ]]; then
		_regenctl_offer < <(_regenctl_volumes)
	elif [[ $command == set ]]; then
		_regenctl_offer < <("$1" set --help | sed -n 's/^  \([a-z_]*=\).*/\1/p')
		compopt -o nospace
	else
		compopt -o default
	fi
}

complete -F _regenctl regenctl
