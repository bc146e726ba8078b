/* Runs the compiled firmware in simavr, against two simulated cuffs.

       sudo apt install gcc libsimavr-dev libelf-dev
       make -C firmware bench
       build/firmware/bench --log true.csv --fault leak@30 build/firmware/rig.elf

   It prints the path of a pseudo-terminal, which a host opens as the rig's port. On ending, it
   prints the processor's load, the depth of the stack and the skew of the pulse channels.

   --log CSV       Writes the true pressures ten times a second.
   --fault NAME@S  The emulator's faults, except corrupt-bytes and unplug; also reset and hang.
   --PART VALUE    Changes a part: see parts.h.
   --bottle        Tees all hoses to one rigid bottle, for the self-test.
   --mouth         Fits the jumper. The mouth sensor reads 40 mmHg.
   --lockstep      Runs as fast as it can for each number of milliseconds on standard input, and
                   then prints the time.

   The pulse has a fixed size, so it cannot give a blood pressure. The valves' duty is read from the
   timer's registers. Of the circuit, only the high-pass filter is modelled, with what it does behind
   a broken wire. */
#include <err.h>
#include <getopt.h>
#include <signal.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "cable.h"
#include "chip.h"
#include "faults.h"
#include "parts.h"
#include "world.h"

#define NS_PER_S 1000000000l

struct options {
    const char *elf_path;
    FILE *log;
    bool mouth, bottle, lockstep;
};

static volatile sig_atomic_t stopped;

static void stop(int signal_number)
{
    (void)signal_number;
    stopped = true;
}

static void exit_with_usage(void)
{
    fputs("usage: bench [--lockstep] [--log CSV] [--mouth] [--bottle] [--PART VALUE]...\n"
          "             [--fault NAME[@SECONDS]]... RIG.ELF\nfaults:",
          stderr);
    for (int fault = 0; fault < FAULTS; fault++)
        fprintf(stderr, " %s", fault_names[fault]);
    fputs("\nparts:", stderr);
    for (int part = 0; part < PARTS; part++)
        fprintf(stderr, " --%s %g..%g", parts[part].name, parts[part].lowest, parts[part].highest);
    fputs("\n", stderr);
    exit(2);
}

static struct options parse(int count, char **arguments)
{
    struct option known[PARTS + 6] = {
        [PARTS] = {"lockstep", no_argument, NULL, 's'},
        {"log", required_argument, NULL, 'l'},
        {"mouth", no_argument, NULL, 'm'},
        {"bottle", no_argument, NULL, 'b'},
        {"fault", required_argument, NULL, 'f'},
    };
    struct options options = {0};

    for (int part = 0; part < PARTS; part++)
        known[part] = (struct option){parts[part].name, required_argument, NULL, part};
    for (int option; (option = getopt_long(count, arguments, "", known, NULL)) != -1;) {
        if (option == 's') {
            options.lockstep = true;
        } else if (option == 'm') {
            options.mouth = true;
        } else if (option == 'b') {
            options.bottle = true;
        } else if (option < PARTS) {
            if (!part_set((enum part)option, optarg))
                exit_with_usage();
        } else if (option == 'l') {
            if (!(options.log = fopen(optarg, "w")))
                err(2, "Cannot write %s", optarg);
        } else if (option != 'f' || !fault_schedule(optarg)) {
            exit_with_usage();
        }
    }
    if (optind != count - 1)
        exit_with_usage();
    options.elf_path = arguments[optind];
    return options;
}

static void run_in_real_time(void)
{
    struct timespec due;

    clock_gettime(CLOCK_MONOTONIC, &due);
    while (!stopped) {
        world_step();
        cable_carry();
        due.tv_nsec += WORLD_STEP_MS * (NS_PER_S / 1000);
        due.tv_sec += due.tv_nsec / NS_PER_S;
        due.tv_nsec %= NS_PER_S;
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
    }
}

/* Time passes only on request, so a run is the same however slow or busy the computer. */
static void run_in_lockstep(FILE *replies)
{
    long now_ms = 0, due_ms = 0;

    for (long asked_ms; !stopped && scanf("%ld", &asked_ms) == 1;) {
        for (due_ms += asked_ms; now_ms < due_ms && !stopped; now_ms += WORLD_STEP_MS) {
            world_step();
            cable_carry();
        }
        fprintf(replies, "%ld\n", now_ms);
        fflush(replies);
    }
}

int main(int count, char **arguments)
{
    struct options options = parse(count, arguments);
    struct sigaction stopping = {.sa_handler = stop};

    /* simavr prints on standard output, which here is for the host to parse. */
    FILE *replies = fdopen(dup(STDOUT_FILENO), "w");
    if (!replies || dup2(STDERR_FILENO, STDOUT_FILENO) < 0)
        err(1, "Cannot use the standard output");
    sigaction(SIGINT, &stopping, NULL);
    sigaction(SIGTERM, &stopping, NULL);

    chip_load(options.elf_path, options.mouth);
    world_init(options.log, options.bottle);
    fprintf(replies, "%s\n", cable_open());
    fflush(replies);
    if (options.lockstep)
        run_in_lockstep(replies);
    else
        run_in_real_time();
    chip_print_figures(replies);
    return 0;
}
