// The `browser` action, which drives a page through a list of steps.
import { basename } from "node:path";
import { fileURLToPath } from "node:url";
import type { Locator, Page } from "playwright-core";
import { type ActionContext, defineAction } from "../../engine/action.ts";
import { isWithin } from "../../engine/file-access.ts";
import {
  boolean,
  choice,
  custom,
  type Evaluated,
  integer,
  list,
  object,
  required,
  text,
} from "../../language/fields.ts";
import { plainText, type Unjoined, unjoined, writeAs } from "../../language/splice/filled-template.ts";
import { selector, selectorFormat } from "../../language/splice/formats/selector.ts";
import { path } from "../../language/splice/path-splice.ts";
import { scriptSplicer } from "../../language/splice/script-splice.ts";
import { compileCode } from "../../language/splice/splice.ts";
import { urlFormat } from "../../language/splice/url-splice.ts";
import { parseDuration } from "../../language/values/duration.ts";
import { toText } from "../../language/values/text.ts";
import type { ValueMap } from "../../language/values/values.ts";
import { UserError } from "../../platform/errors.ts";
import { unlessCancelled } from "../../platform/sharing/once.ts";
import { type Attachment, attachments, findAttachments } from "../email/attachments.ts";
import { ownTextOf, refuseHidden } from "../input-path.ts";
import { writeOutputFile } from "../output-path.ts";
import { onPage, type Visit } from "./browsers.pack.ts";

const STEP = {
  action: required(
    choice(
      [
        "navigate",
        "click",
        "check",
        "uncheck",
        "hover",
        "clear",
        "fill",
        "type",
        "select",
        "upload",
        "scroll",
        "press",
        "evaluate",
        "screenshot",
        "wait",
      ],
      "What this step does.",
    ),
  ),
  selector: selector("The selector of the element that the step acts on."),
  value: unjoined(
    text(
      "The step's argument: the text to fill or type, the option to select, the pixels to scroll, the key to press or the URL to open.",
    ),
  ),
  url: unjoined(text("For navigate: the URL to open.")),
  files: attachments("For upload: the files, as paths, uploads or bytes."),
  key: text("For press: the key to press, such as Enter."),
  script: custom(text("For evaluate: JavaScript that runs in the page."), (written, { warn }) =>
    compileCode(toText(written), scriptSplicer, "script", warn),
  ),
  outputFile: path("For screenshot: the file to write. The default is a temporary file."),
  fullPage: boolean("For screenshot: captures the whole page, and not only the visible part."),
  wait: selector("For wait: a duration to pause for, or the selector of an element to wait for."),
};

type Step = Evaluated<typeof STEP>;

export const action = defineAction({
  key: "browser",
  description: "Drives a browser through a list of steps.",
  fields: {
    engine: choice(["chromium", "firefox", "webkit"], "The browser to use. The default is chromium."),
    headless: boolean("Runs the browser without a window. The default is true."),
    url: unjoined(text("The page to open first.")),
    waitFor: selector("The selector of an element to wait for before the steps start."),
    actions: list(object(STEP), "The steps to perform on the page, in order."),
    sessionId: text("Keeps the page open for later browser actions that have the same sessionId."),
    viewport: object(
      {
        width: integer("The window's width in pixels. The default is 1280.", { min: 1 }),
        height: integer("The window's height in pixels. The default is 720.", { min: 1 }),
      },
      "The window's size.",
    ),
    userAgent: text(
      "The User-Agent header. The default is desktop Chrome's for chromium, or else the browser's own.",
    ),
    stealthMode: boolean("Hides from pages that the browser is automated."),
  },
  timeout: { defaultMs: 30_000 },
  run: ({ url = "", waitFor, actions = [], viewport, ...options }, context) =>
    onPage(
      { ...options, viewport: { width: 1280, height: 720, ...viewport } },
      context,
      async (page, visit) => {
        if (plainText(url)) await visit(checked(url, context));
        if (waitFor) await page.waitForSelector(waitFor);
        const actionResults: ValueMap[] = [];
        for (const step of actions) {
          const extra = await perform(step, page, visit, context);
          actionResults.push({
            action: step.action,
            ...(step.selector && { selector: step.selector }),
            success: true,
            ...extra,
          });
        }
        return {
          success: true,
          url: page.url(),
          title: await page.title(),
          sessionId: options.sessionId ?? "",
          actionResults,
        };
      },
    ),
});

function checked(written: Unjoined, context: ActionContext): string {
  const address = writeAs(urlFormat, written);
  const url = URL.parse(address);
  if (/^(?:https?|data|about):$/.test(url?.protocol ?? "")) return address;
  if (url?.protocol !== "file:" || !isWithin(context.host.directory(), fileURLToPath(url)))
    throw new UserError(
      "The browser opens http, https and data URLs, and files within the workflow directory",
    );
  refuseHidden(fileURLToPath(url), ownTextOf(written), context);
  return address;
}

async function perform(
  step: Step,
  page: Page,
  visit: Visit,
  context: ActionContext,
): Promise<ValueMap | undefined> {
  const { action, selector, url: writtenUrl = "", value: written = "" } = step;
  const value = plainText(written);
  const needed = <T>(given: T | undefined, key: string): T => {
    if (given) return given;
    throw new UserError(`The browser step "${action}" needs the key "${key}"`);
  };
  const element = () => page.locator(needed(selector, "selector")).first();
  switch (action) {
    case "navigate": {
      const given = [writtenUrl, written].find(plainText);
      const url = checked(needed(given, "url"), context);
      await visit(url);
      return { url };
    }
    case "fill":
    case "type":
    case "select":
      await element()[({ fill: "fill", type: "pressSequentially", select: "selectOption" } as const)[action]](
        value,
      );
      return { value };
    case "upload": {
      const files = findAttachments(needed(step.files, "files"), context);
      await element().setInputFiles(await forFileInput(files));
      return { files: files.map(({ path, name }) => path?.given ?? name) };
    }
    case "scroll":
      return void (await (selector
        ? element().scrollIntoViewIfNeeded()
        : page.evaluate(`window.scrollBy(0, ${Number(value) || 0})`)));
    case "press": {
      const key = needed(step.key || value, "key");
      await (selector ? element() : page.keyboard).press(key);
      return { key };
    }
    case "evaluate": {
      // Playwright gives a script no timeout of its own.
      const result = await context.withDeadline((signal) =>
        unlessCancelled(page.evaluate(callIfFunction(needed(step.script, "script").text)), signal),
      );
      return { result: JSON.parse(JSON.stringify(result) ?? "null") };
    }
    case "screenshot": {
      const png = await (selector ? element().screenshot() : page.screenshot({ fullPage: step.fullPage }));
      return { file: await writeOutputFile(step.outputFile, "screenshot.png", png, context) };
    }
    case "wait": {
      const waited = needed(step.wait || selector || writeAs(selectorFormat, written), "wait");
      const duration = parseDuration(waited);
      await (duration ? context.sleep(Number(duration.nanoseconds) / 1e6) : page.waitForSelector(waited));
      return { waited };
    }
    default:
      return void (await element()[action]());
  }
}

/** The browser reads a file by itself, whatever its size, unless the file has to go under another name. */
async function forFileInput(files: readonly Attachment[]): Promise<Parameters<Locator["setInputFiles"]>[0]> {
  const paths = files.flatMap(({ path, name }) =>
    path && basename(path.absolute) === name ? path.absolute : [],
  );
  if (paths.length === files.length) return paths;
  return Promise.all(
    files.map(async ({ name, type = "", read }) => ({ name, mimeType: type, buffer: await read() })),
  );
}

/** A script may be an expression, statements or a function. */
function callIfFunction(script: string): string {
  return `(value => typeof value === "function" ? value() : value)((0, eval)(${JSON.stringify(script.replace(/^\s*((?:async\s+)?function\b.*\})\s*$/s, "($1)"))}))`;
}
