// Opens a report in a headless Chromium, and uses it as a reader does.
import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";

const puppeteer = createRequire(new URL("../../ci/web/", import.meta.url))("puppeteer-core");

export function launch() {
  const args = ["--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND"];
  // Chromium's sandbox does not start under root.
  if (process.getuid() === 0) args.push("--no-sandbox");
  const executablePath = process.env.LFCPA_CHROMIUM ?? "/usr/bin/chromium";
  return puppeteer.launch({ executablePath, args, pipe: true });
}

export class Reader {
  /** The page's errors, and its requests for anything but itself. */
  faults = [];

  static async open(browser, path, address = "", [width, height] = [1280, 800]) {
    const reader = Object.assign(new Reader(), { page: await browser.newPage() });
    const [{ page, faults }, url] = [reader, pathToFileURL(path).href];
    page.on("pageerror", (error) => faults.push(String(error)));
    page.on("console", (message) => faults.push(message.text()));
    page.on("request", (it) => it.url().startsWith(url) || faults.push(it.url()));
    await page.setViewport({ width, height });
    await page.goto(url + address);
    return reader;
  }

  /** Waits until the page has handled the last event, and has been drawn. */
  settle() {
    const frames = (done) => requestAnimationFrame(() => requestAnimationFrame(() => done()));
    return this.page.evaluate(`new Promise(${frames})`);
  }

  /** Of the elements that are not hidden. */
  texts(selector) {
    return this.page.$$eval(selector, (all) =>
      all.filter((it) => it.checkVisibility()).map((it) => it.textContent),
    );
  }

  /** With the mouse, on the first element that has the text. */
  async click(selector, text = "") {
    const all = await this.page.$$(selector);
    const texts = await Promise.all(all.map((it) => it.evaluate((it) => it.textContent)));
    await all[texts.findIndex((it) => it.includes(text))].click();
    await this.settle();
  }

  async press(...keys) {
    for (const key of keys) await this.page.keyboard.press(key);
    await this.settle();
  }

  async choose(selector, value) {
    await this.page.select(selector, value);
    await this.settle();
  }

  async search(text) {
    await this.page.click("#query", { count: 3 });
    await this.press("Backspace", ...text);
  }

  async goBack() {
    await this.page.evaluate(
      () => new Promise((done) => addEventListener("hashchange", () => done(), history.back())),
    );
    await this.settle();
  }

  address() {
    return this.page.evaluate(() => location.hash);
  }

  /** Whether all of the element is in the window, with nothing over it. */
  isInSight(selector) {
    return this.page.$eval(selector, (it) => {
      const { left, right, top, bottom } = it.getClientRects()[0];
      const corners = [it.ownerDocument.elementFromPoint(left + 4, top + 4)];
      corners.push(it.ownerDocument.elementFromPoint(right - 4, bottom - 4));
      return corners.every((corner) => it.contains(corner));
    });
  }

  /** The text of the element with the focus. That must be in sight, and have an outline. */
  async focused() {
    const [text, outline] = await this.page.$eval(":focus", (it) => [
      it.textContent,
      getComputedStyle(it).outlineStyle,
    ]);
    if (outline === "none" || !(await this.isInSight(":focus"))) {
      throw new Error(`the focus on ${text} cannot be seen`);
    }
    return text;
  }

  /** Presses Tab until the focus is on such an element. */
  async tabTo(selector) {
    for (let count = 0; count < 60; count++) {
      await this.page.keyboard.press("Tab");
      if (await this.page.$(`${selector}:focus`)) return this.settle();
    }
    throw new Error(`Tab does not get to ${selector}`);
  }
}
