// usage: node testsuite/report/opening.mjs PAGE...
// Prints each page's size, and the least of 5 times from the request to the drawn overview.
import { statSync } from "node:fs";

import { Reader, launch } from "./browser.mjs";

const browser = await launch();
for (const path of process.argv.slice(2)) {
  const times = [];
  for (let run = 0; run < 5; run++) {
    const reader = await Reader.open(browser, path);
    await reader.settle();
    times.push(await reader.page.evaluate(() => performance.now()));
    await reader.page.close();
  }
  const [megabytes, seconds] = [statSync(path).size / 1e6, Math.min(...times) / 1000];
  console.log(`${path}: ${megabytes.toFixed(1)} MB, opens in ${seconds.toFixed(2)} s`);
}
await browser.close();
