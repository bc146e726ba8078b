/* The reference rig on the MSP-EXP430F5529LP LaunchPad, from the reset on.

   The host opens the debugger's application UART. This has never run on the chip:
   tests/firmware/test_launchpad.py says what its simulation leaves out. */
#include "launchpad.h"
#include "rig.h"

/* Some 50 ms on an oscillator of its own, so that it also bites if the main clock stops. */
#define FEED_WATCHDOG (WDTPW | WDTSSEL__VLO | WDTCNTCL | WDTIS__512)

extern uint8_t data_start[], data_end[], data_in_flash[], zeroed_start[], zeroed_end[];

/* The processor never sleeps: its steady current is kinder to the converter than bursts. */
__attribute__((noinline)) void await_work(void)
{
    while (!sampler_has_sample() && !uart_has_byte()) {
    }
}

__attribute__((noreturn, used)) void start(void)
{
    const uint8_t *from = data_in_flash;

    /* No pin is driven yet, so nothing needs the watchdog while the crystal starts. */
    WDTCTL = WDTPW | WDTHOLD;
    for (volatile uint8_t *to = data_start; to != data_end; to++)
        *to = *from++;
    for (volatile uint8_t *to = zeroed_start; to != zeroed_end; to++)
        *to = 0;
    clock_init();
    WDTCTL = FEED_WATCHDOG;

    pins_init();
    rig_init();
    uart_init();
    sampler_init();
    __asm__ volatile("nop\n eint\n nop" ::: "memory");

    for (;;) {
        await_work();
        /* One of each a turn, so that a flood of bytes cannot starve the limits. */
        if (sampler_has_sample()) {
            uint16_t counts[CHANNELS];

            sampler_take(counts);
            rig_sample(counts);
            WDTCTL = FEED_WATCHDOG;
        }
        if (uart_has_byte())
            rig_receive(uart_take());
    }
}

__attribute__((naked)) void reset(void)
{
    __asm__("mov #stack_top, r1\n br #start");
}
