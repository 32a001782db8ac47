// SPDX-License-Identifier: GPL-2.0-only
/* The commands of regenctl, and their help. */
#include "cli/cli.h"
#include "commands/commands.h"
#include "format/ondisk.h"

#ifndef REGENCTL_VERSION
#define REGENCTL_VERSION "0.2.0"
#endif

struct command {
	const char *name;
	int (*run)(int argc, char **argv);
	const char *summary;
	/* Each of these is lines of text; the first and last get a prefix. */
	const char *usage;
	const char *details;
	const char *examples;
};

#define TUNING_HELP                                                                \
	"  --timeout SECONDS  fail a leg that is silent this long (30; 0 never)\n" \
	"  --reads MODE       direct, or copy so that a hung leg holds no read\n"

#define MAP_HELP \
	"  --map DEV=FILE     DEV is a copy, and FILE its ddrescue map; repeatable\n"

/* clang-format off */
static const struct command commands[] = {
{ "create", cmd_create, "make a new volume on blank disks",
  "create NAME [OPTION...] DEV...\n",
  "The volume appears at once as /dev/mapper/NAME. The word 'missing' stands for\n"
  "a disk that 'regenctl replace' adds later.\n\n"
  "  --code SPEC        the code (default: what 'regenctl plan' recommends); also\n"
  "                     raid5, raid6, raidz1 to raidz3, mirror, or as in 6+2\n"
  "  --tolerate F       the failures that must be survived (default: as in plan)\n"
  "  --chunk SIZE       4K to 1M (default 64K, less for wide stripes)\n"
  "  --layout L         rotate (default), fixed or declustered\n"
  "  --spares N         legs' worth of spare space; implies declustered\n"
  "  --consistency C    journal (default) or bitmap\n"
  "  --checksums on|off check every block that is read (default on in format 2)\n"
  "  --block-size N     4096 (default), or 512 for software that needs it\n"
  "  --format N         on-disk format: 2 (default), or 1, which 0.1.0 can open\n"
  "  --dedicated        keep Class B legs out of the rotation, to allow grow\n"
  TUNING_HELP
  "  --force            wipe whatever the disks hold\n",
  "create vol /dev/sd[b-k]\n"
  "create vol --tolerate 3 /dev/sd[b-k]\n"
  "create vol --code raid6 /dev/sd[b-i]\n"
  "create pool --code hub:k=9,m=3 --spares 2 /dev/sd[b-y]\n" },
{ "table", cmd_table, "print a table line for dmsetup; write nothing",
  "table [the options of create] DEV...\n",
  "Without options that shape a volume, the legs of an existing one give its\n"
  "own table.\n",
  "table --code rs:k=4,m=2 /dev/sd[b-g] | dmsetup create vol\n" },
{ "assemble", cmd_assemble, "start an existing volume",
  "assemble [OPTION...] NAME DEV...\n"
  "assemble [OPTION...] NAME|UUID\n"
  "assemble [OPTION...] --scan\n"
  "assemble --incremental DEV\n"
  "assemble --degraded UUID\n",
  "Legs are matched by identity: any order will do, and some may be missing.\n"
  "Without DEV they are looked for, and those that were failed by hand stay out.\n\n"
  "  --readonly         write nothing to any leg\n"
  "  --force            start although some ranges are in doubt, and list them\n"
  "  --take-over        start although another host has it active; --force too\n"
  MAP_HELP
  TUNING_HELP
  "  --scan             start every volume found, and take returning legs back\n"
  "  --incremental DEV  for udev: start DEV's volume once it is complete, or\n"
  "                     take DEV back into it\n"
  "  --degraded UUID    for a timer: stop waiting for that volume's other legs\n",
  "assemble vol /dev/sd[b-k]\n"
  "assemble --scan\n" },
{ "stop", cmd_stop, "stop a volume cleanly",
  "stop NAME\n"
  "stop --all\n",
  "Unmount it first. udev does not start it again until its disks are plugged\n"
  "in anew or the machine reboots.\n",
  "stop vol\n" },
{ "status", cmd_status, "show state, legs, progress and what to do next",
  "status [NAME] [--json | --prometheus]\n",
  "  --json        one object for NAME, or else an array of all volumes\n"
  "  --prometheus  metrics for the node exporter's textfile collector\n",
  "status\n"
  "status vol --json\n" },
{ "list", cmd_list, "show every volume on the disks, running or not",
  "list [--json]\n",
  "  --json  an array of all volumes, with the device of each leg\n",
  "list\n" },
{ "check", cmd_check, "succeed only if all is healthy",
  "check [NAME]\n",
  "Prints one line for each running volume, with the worst that is wrong.\n",
  "check vol\n" },
{ "fail", cmd_fail, "stop using a leg",
  "fail NAME LEG\n",
  "LEG is a slot number, a device, or 'replacement' to give up a running\n"
  "replace. Refused if the data could not be decoded without it. The leg\n"
  "stays out until 'regenctl readd', or until it is named to assemble.\n",
  "fail vol 3\n"
  "fail vol /dev/sde\n" },
{ "replace", cmd_replace, "put a new disk in a leg's place",
  "replace NAME LEG DEV [--force] [--wait]\n",
  "LEG is a slot number or a device. A failed or missing leg is rebuilt onto\n"
  "DEV. A working leg stays in use until DEV is complete.\n\n"
  "  --force  wipe whatever DEV holds\n"
  "  --wait   return when DEV is in sync\n",
  "replace vol 3 /dev/sdl --wait\n" },
{ "readd", cmd_readd, "take a leg back and catch it up",
  "readd NAME DEV... [--wait]\n",
  "Only the regions written while the leg was away are rebuilt.\n\n"
  "  --wait  return when DEV is in sync\n",
  "readd vol /dev/sde --wait\n" },
{ "add-spare", cmd_add_spare, "keep a disk ready to replace a lost leg",
  "add-spare NAME DEV [--force]\n",
  "It steps in when a leg fails, or is missing as the volume starts. For a disk\n"
  "that dies while the volume runs, 'regenctl monitor' must be running.\n\n"
  "  --force  wipe whatever DEV holds\n",
  "add-spare vol /dev/sdl\n" },
{ "remove-spare", cmd_remove_spare, "free a hot spare",
  "remove-spare NAME DEV\n",
  "The disk is left blank.\n",
  "remove-spare vol /dev/sdl\n" },
{ "set", cmd_set, "change settings, and store them on the legs",
  "set NAME KEY=VALUE...\n",
  "The value 'default' forgets a setting.\n\n"
  "  min_rate=KIB       of a rebuild or scrub, a leg and second (8192)\n"
  "  max_rate=KIB       likewise (0, which is no limit)\n"
  "  timeout=SECONDS    fail a leg that is silent this long (30; 0 never)\n"
  "  reads=MODE         direct, or copy so that a hung leg holds no read\n"
  "  cache=MIB          memory for the volume, up to 4096 (0 is automatic)\n"
  "  paused=on|off      as pause and continue\n",
  "set vol max_rate=51200 timeout=60\n"
  "set vol max_rate=default\n" },
{ "rename", cmd_rename, "give a running volume another name, for good",
  "rename OLD NEW\n",
  "The volume may be mounted. Its UUID stays the same.\n",
  "rename vol archive\n" },
{ "clear-errors", cmd_clear_errors, "set the error counts of legs to zero",
  "clear-errors NAME [LEG]\n",
  "LEG is a slot number or a device. Without it, all legs are cleared.\n",
  "clear-errors vol 3\n" },
{ "scrub", cmd_scrub, "compare all data with its checksums and parity",
  "scrub NAME [--repair] [--wait]\n"
  "scrub --all [--repair] [--wait]\n"
  "scrub NAME --stop\n",
  "  --repair  also rewrite what is unreadable or wrong\n"
  "  --wait    return at the end, and print what was found\n"
  "  --all     every running volume that can be scrubbed\n"
  "  --stop    give up a running scrub\n",
  "scrub vol --wait\n"
  "scrub vol --repair\n" },
{ "wait", cmd_wait, "wait until no background work is left",
  "wait NAME\n",
  "Fails if the volume fails meanwhile.\n",
  "wait vol\n" },
{ "pause", cmd_pause, "hold a rebuild, a resync or a scrub",
  "pause NAME\n",
  "It also holds work that becomes due later, until 'regenctl continue', even\n"
  "after a reboot.\n",
  "pause vol\n" },
{ "continue", cmd_continue, "let background work go on",
  "continue NAME\n",
  "Also for a rebuild that has paused by itself.\n",
  "continue vol\n" },
{ "resize", cmd_resize, "use the room of legs that have all become larger",
  "resize NAME [--dry-run] [--yes]\n",
  "The volume stays in use, and has its new size when this returns. As a rule no\n"
  "data moves. A format 1 volume becomes format 2.\n\n"
  "  --dry-run  say what would change, and change nothing\n"
  "  --yes      do not ask before copying the data, where that is needed\n",
  "resize vol\n" },
{ "reshape", cmd_reshape, "add legs, or change the code, layout, chunk or checksums",
  "reshape NAME [OPTION...] [DEV...]\n",
  "Each DEV becomes a new leg. What no option names stays as it is, except that\n"
  "added legs widen a plain rs or hub code. All written data is copied while the\n"
  "volume stays in use. It never shrinks. A format 1 volume becomes format 2.\n\n"
  "  --code SPEC        the new code, in any form that create takes\n"
  "  --tolerate F       take a code that survives F failures\n"
  "  --layout L         rotate, fixed or declustered\n"
  "  --spares N         legs' worth of spare space; implies declustered\n"
  "  --chunk SIZE       4K to 1M\n"
  "  --checksums on|off check every block that is read\n"
  "  --force            wipe whatever the new disks hold\n"
  "  --dry-run          say what would change, and change nothing\n"
  "  --yes              do not ask first\n"
  "  --wait             return when the volume has its new size\n",
  "reshape vol /dev/sdj --wait\n"
  "reshape vol --code hub:k=6,m=3 --checksums on /dev/sd[g-j]\n"
  "reshape vol --spares 1 /dev/sd[j-m]\n" },
{ "grow", cmd_grow, "add the next Class B leg to a piggyback volume",
  "grow NAME DEV [--force] [--wait]\n",
  "Rebuilds then read less. The capacity stays the same. The volume needs\n"
  "--layout fixed or --dedicated.\n\n"
  "  --force  wipe whatever DEV holds\n"
  "  --wait   return when DEV is in sync\n",
  "grow vol /dev/sdl --wait\n" },
{ "shrink", cmd_shrink, "drop the last Class B leg",
  "shrink NAME\n",
  "The dropped disk is wiped and free for other use.\n",
  "shrink vol\n" },
{ "monitor", cmd_monitor, "log events, send alerts and call on hot spares",
  "monitor [--exec PROGRAM]\n"
  "monitor --test --exec PROGRAM\n",
  "Watches all volumes, those that start later too. PROGRAM runs without a\n"
  "shell as: PROGRAM EVENT NAME [DEVICE]. The events are leg-failed, degraded,\n"
  "failed, rebuild-finished, scrub-mismatch, bad-ranges, lost-writes, no-space,\n"
  "read-errors, checksum-errors, leg-slow and spare-active. Its environment has\n"
  "REGEN_SLOT, REGEN_DEVICE, REGEN_DISK, REGEN_UUID and REGEN_MESSAGE. The\n"
  "monitor also lets hot spares step in.\n\n"
  "  --test  send the event 'test' for each volume, and exit\n",
  "monitor --exec /usr/local/sbin/page-me\n" },
{ "examine", cmd_examine, "show a leg's superblock",
  "examine DEV [--json | --udev]\n",
  "DEV may be an image file.\n\n"
  "  --json  one object\n"
  "  --udev  KEY=value lines for a udev rule\n",
  "examine /dev/sdb\n" },
{ "wipe", cmd_wipe, "make former legs blank",
  "wipe [--force] [--yes] DEV...\n",
  "Erases both superblocks and the first MiB. The working legs of a running\n"
  "volume are refused. It says what will be lost, and asks on a terminal.\n\n"
  "  --force  also wipe a disk that holds something other than a leg; never ask\n"
  "  --yes    do not ask\n",
  "wipe /dev/sd[b-k]\n" },
{ "extract", cmd_extract, "read a volume out of its legs, without the module",
  "extract --output FILE [OPTION...] DEV...\n",
  "Works on devices or image files, degraded or crashed, and writes to no leg.\n"
  "Ranges that cannot be read are listed, come out as zeros and fail the run.\n\n"
  "  --output FILE      a file (made sparse), a device, or - for standard output\n"
  "  --force            go on with too many legs lost, or with ranges in doubt\n"
  MAP_HELP
  "  --yes              do not ask on a terminal before overwriting FILE\n",
  "extract --output vol.img leg*.img\n" },
{ "repair-send", cmd_repair_send, "compute one helper's share of an mbr repair",
  "repair-send --lost SLOT [--helpers SLOT,...] DEV\n",
  "Reads DEV, a leg of a cleanly stopped mbr volume, and writes a stream for\n"
  "repair-receive to standard output. Run it beside each of d helpers.\n\n"
  "  --lost SLOT     the leg to repair\n"
  "  --helpers LIST  the d helpers, the same for all (default: the first d\n"
  "                  other legs that are in sync)\n",
  "repair-send --lost 2 --helpers 0,1,3,4 /dev/sdb > from-0\n" },
{ "repair-receive", cmd_repair_receive, "write a leg from the helpers' streams",
  "repair-receive [--force] [--generation N] DEV STREAM...\n",
  "Each STREAM is a file or a pipe, in any order. DEV then assembles in sync.\n\n"
  "  --force         wipe whatever DEV holds\n"
  "  --generation N  refuse streams of any other generation\n",
  "repair-receive /dev/sdb from-0 from-1 from-3 from-4\n"
  "repair-receive /dev/sdb <(ssh a regenctl repair-send --lost 2 /dev/sdb) ...\n" },
{ "code", cmd_code, "show what a code costs and survives",
  "code SPEC [--column N] [--json] [--matrix]\n",
  "SPEC is one of\n"
  "  hub:k=,m=[,rows=]    lrc1:k=,r=,t=    mbr:n=,k=,d=\n"
  "  rs:k=,m= or K+M      lrc2:k=,r=,t=    rbt:n=,k=\n"
  "  piggyback:k=,a=,tau=,b=[,class_b=formula|heuristic|greedy|searched]\n\n"
  "  --column N  draw the repair of this column (default 0)\n"
  "  --json      one object\n"
  "  --matrix    add the generator matrix and the repair plans\n",
  "code hub:k=6,m=2\n" },
{ "plan", cmd_plan, "list the codes worth choosing for some disks",
  "plan --legs N [OPTION...]\n",
  "  --legs N           the number of disks, 2 to 128\n"
  "  --tolerate F       the failures that must be survived (default: 2, but\n"
  "                     1 below 4 legs, 3 from 17 and, but in a pool, 4 from 20)\n"
  "  --spares N         plan a declustered pool with this much spare space\n"
  "                     (default 1 above 32 legs)\n"
  "  --code SPEC        list this code too\n"
  "  --disk-size SIZE   such as 16TB, to show the usable space\n"
  "  --disk-speed RATE  of one disk, such as 200MB/s, to estimate a rebuild\n"
  "  --link-speed RATE  of a link that all disks share, such as 10Gbit\n"
  "  --all              also list codes that are close to a listed one\n"
  "  --json             one object, with all codes\n",
  "plan --legs 10 --tolerate 3\n"
  "plan --legs 24 --spares 2 --disk-size 16TB --disk-speed 200MB/s\n" },
{},
};
/* clang-format on */

static void print_overview(FILE *stream)
{
	const struct command *command;

	fputs("Usage: regenctl COMMAND [ARGUMENT...]\n\n"
	      "Manages dm-regen volumes: erasure codes that are cheap to repair.\n\n",
	      stream);
	for (command = commands; command->name; command++)
		fprintf(stream, "  %-15s %s\n", command->name,
			command->summary);
	fputs("\n'regenctl COMMAND --help' gives options and examples; so does regenctl(8).\n",
	      stream);
}

static void print_invocations(const char *heading, const char *lines)
{
	printf("%s:\n", heading);
	for (; *lines; lines = strchr(lines, '\n') + 1)
		printf("  regenctl %.*s\n", (int)strcspn(lines, "\n"), lines);
}

static void print_help(const struct command *command)
{
	printf("regenctl %s: %s\n\n", command->name, command->summary);
	print_invocations("Usage", command->usage);
	printf("\n%s\n", command->details);
	print_invocations("Examples", command->examples);
}

static bool is_help(const char *word)
{
	return !strcmp(word, "--help") || !strcmp(word, "-h");
}

static int run_command(int argc, char **argv, bool help)
{
	const struct command *command;
	int i;

	for (i = 1; i < argc && strcmp(argv[i], "--"); i++)
		help |= is_help(argv[i]);
	for (command = commands; command->name; command++) {
		if (strcmp(command->name, argv[0]))
			continue;
		cli_command = command->name;
		if (!help)
			return command->run(argc, argv);
		print_help(command);
		return 0;
	}
	return cli_usage("unknown command '%s'", argv[0]);
}

static int run(int argc, char **argv)
{
	if (argc < 2) {
		print_overview(stderr);
		return EXIT_USAGE;
	}
	if (!strcmp(argv[1], "--version")) {
		printf("regenctl %s (on-disk format %u)\n", REGENCTL_VERSION,
		       RG_FORMAT_VERSION);
		return 0;
	}
	if (!is_help(argv[1]) && strcmp(argv[1], "help"))
		return run_command(argc - 1, argv + 1, false);
	if (argc > 2)
		return run_command(argc - 2, argv + 2, true);
	print_overview(stdout);
	return 0;
}

int main(int argc, char **argv)
{
	int status = run(argc, argv);

	if ((fflush(stdout) || ferror(stdout)) && !status)
		return cli_fail("cannot write to standard output: %m");
	return status;
}
