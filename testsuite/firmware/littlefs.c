/* Drives littlefs on a disk in RAM, while a timer interrupts it. It prints "done" if all went well.
 */
#include <stdint.h>
#include <string.h>

#include "lfs.h"

enum { BLOCK_SIZE = 256, BLOCKS = 96, CACHE_SIZE = 64 };
#define UART_DATA (*(volatile uint32_t *)0x4000c000)
#define SYSTICK ((volatile uint32_t *)0xe000e010)

static uint8_t disk[BLOCKS][BLOCK_SIZE];
static uint32_t caches[3][CACHE_SIZE / 4], lookahead[4];

static int disk_read(const struct lfs_config *config, lfs_block_t block, lfs_off_t offset, void *to,
                     lfs_size_t size) {
  memcpy(to, &disk[block][offset], size);
  return 0;
}

/* A driver's bounce buffer makes the callback the deepest frame. */
static int disk_program(const struct lfs_config *config, lfs_block_t block, lfs_off_t offset,
                        const void *from, lfs_size_t size) {
  volatile uint8_t page[BLOCK_SIZE];
  for (lfs_size_t i = 0; i < size; i++)
    page[i] = ((const uint8_t *)from)[i];
  for (lfs_size_t i = 0; i < size; i++)
    disk[block][offset + i] = page[i];
  return 0;
}

static int disk_erase(const struct lfs_config *config, lfs_block_t block) {
  memset(disk[block], 0xff, BLOCK_SIZE);
  return 0;
}

static int disk_sync(const struct lfs_config *config) { return 0; }

static const struct lfs_config config = {
    .read = disk_read,
    .prog = disk_program,
    .erase = disk_erase,
    .sync = disk_sync,
    .read_size = 16,
    .prog_size = 16,
    .block_size = BLOCK_SIZE,
    .block_count = BLOCKS,
    .block_cycles = 2,
    .cache_size = CACHE_SIZE,
    .lookahead_size = sizeof lookahead,
    .read_buffer = caches[0],
    .prog_buffer = caches[1],
    .lookahead_buffer = lookahead,
};

static lfs_t lfs;
static lfs_file_t file;
static volatile uint32_t ticks;

static void check(int result) {
  while (result < 0) {
  }
}

static void write_file(const char *path) {
  static const struct lfs_file_config with_buffer = {.buffer = caches[2]};
  check(lfs_file_opencfg(&lfs, &file, path, LFS_O_RDWR | LFS_O_CREAT | LFS_O_APPEND, &with_buffer));
  check(lfs_file_write(&lfs, &file, disk, 300));
  check(lfs_file_close(&lfs, &file));
}

void SysTick_Handler(void) { ticks++; }

void Reset_Handler(void) {
  SYSTICK[1] = 500;
  SYSTICK[0] = 7;
  check(lfs_format(&lfs, &config));
  check(lfs_mount(&lfs, &config));
  for (int round = 0; round < 40; round++) {
    char name[] = {'d', '/', 'a' + round % 8, 0};
    lfs_mkdir(&lfs, "d");
    write_file("new");
    check(lfs_rename(&lfs, "new", name));
    if (round % 3 == 0)
      check(lfs_remove(&lfs, name));
  }
  check(lfs_fs_size(&lfs));
  for (const char *text = "done\n"; *text; text++)
    UART_DATA = *text;
  for (;;) {
  }
}

extern char _estack[];
__attribute__((section(".isr_vector"), used)) void (*const vectors[])(void) = {
    (void *)_estack, Reset_Handler, [15] = SysTick_Handler};
