/* A command shell for a Cortex-M: a table of commands, and a callback that an interrupt runs. */
#include <string.h>
#include <stdio.h>
#include <stdint.h>
struct uart { volatile uint32_t data, status; };
#define UART ((struct uart *)0x4000c000)
#ifndef RECEIVE
#define RECEIVE(index) UART->data
#endif
struct command { const char *name; void (*run)(const char *); };
static void (*on_tick)(void);
static volatile int ticks;
static void put(const char *s) { while (*s) UART->data = *s++; }
static void blink(void) { ticks++; }
static void help(const char *a) { put(a); }
static void dump(const char *a) { char line[200]; snprintf(line, sizeof line, "%s %d", a, ticks); put(line); }
static const struct command commands[] = { {"help", help}, {"dump", dump} };
void SysTick_Handler(void) { if (on_tick) on_tick(); }
int main(void) {
  char in[16];
  on_tick = blink;
  for (;;) {
    for (int i = 0; i < 15; i++) in[i] = RECEIVE(i);
    in[15] = 0;
    for (unsigned i = 0; i < 2; i++) if (!strcmp(in, commands[i].name)) commands[i].run(in);
  }
}
extern char _estack[];
void Reset_Handler(void) { main(); }
__attribute__((section(".isr_vector"), used)) void (*const vectors[])(void) = { (void *)_estack, Reset_Handler, [15] = SysTick_Handler };
