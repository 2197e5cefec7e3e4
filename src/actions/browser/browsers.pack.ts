// Starts browsers through Playwright, and lends out pages that share no cookie or storage.
import { existsSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import type { Browser, BrowserContextOptions, Page } from "playwright-core";
import type { ActionContext } from "../../engine/action.ts";
import { RunError } from "../../engine/errors.ts";
import type { AgentHost } from "../../engine/host.ts";
import { PLAYWRIGHT } from "../../platform/bundle/packaged-files.ts";
import { assetNames, readAsset } from "../../platform/bundle/packs.ts";
import { messageOf, UserError } from "../../platform/errors.ts";
import { withFolder } from "../../platform/files/user-directories.ts";
import { findExecutable } from "../../platform/processes/child-process.ts";
import { inTurn } from "../../platform/sharing/at-once.ts";
import { Once } from "../../platform/sharing/once.ts";
import { httpOf } from "../http/client.ts";
import { turnOf } from "../turns.ts";

export interface PageOptions extends Pick<BrowserContextOptions, "viewport" | "userAgent"> {
  engine?: "chromium" | "firefox" | "webkit";
  headless?: boolean;
  stealthMode?: boolean;
  /** Keeps the page for later calls with the same id. */
  sessionId?: string;
  /** Lets the page reach only public addresses. */
  publicOnly?: boolean;
}

/** Opens a URL and waits for `load`. Gives where it ended up. */
export type Visit = (url: string) => Promise<{ url: string; status: number }>;

interface Opened {
  page: Page;
  visit: Visit;
}

const CHROMIUM_NAMES = [
  "chromium",
  "chromium-browser",
  "google-chrome",
  "google-chrome-stable",
  "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
];
const MOST_SESSIONS = 50;

/** Each step has the action's timeout. Cancellation closes the page. */
export function onPage<T>(
  options: PageOptions,
  context: ActionContext,
  work: (page: Page, visit: Visit) => Promise<T>,
): Promise<T> {
  return inTurn("browser", turnOf(context), () => usePage(options, context, work));
}

async function usePage<T>(
  options: PageOptions,
  context: ActionContext,
  work: (page: Page, visit: Visit) => Promise<T>,
): Promise<T> {
  const { host, signal, timeoutMs } = context;
  const opening = options.sessionId ? sessionPage(options, host) : openPage(options, host);
  const close = (): Promise<void> => opening.then(({ page }) => page.context().close()).catch(() => {});
  signal.addEventListener("abort", close);
  try {
    const { page, visit } = await opening;
    signal.throwIfAborted();
    page.setDefaultTimeout(timeoutMs);
    return await work(page, visit);
  } catch (error) {
    signal.throwIfAborted();
    if (error instanceof UserError) throw error;
    // What follows the first line is a log of calls, with whole URLs in it.
    const message = `browser failed: ${(messageOf(error).split("\n")[0] as string).replace(/(https?:\/\/[^\s/?#]+)\S*/g, "$1")}`;
    throw new RunError(
      message,
      (error as Error).name === "TimeoutError" ? { code: "TIMEOUT", statusCode: 504 } : {},
    );
  } finally {
    signal.removeEventListener("abort", close);
    if (!options.sessionId || signal.aborted) await close();
  }
}

async function sessionPage(options: PageOptions, host: AgentHost): Promise<Opened> {
  const sessions = host.shared(
    `browser sessions ${host.plan.name}`,
    () => new Map<string | undefined, Promise<Opened>>(),
  );
  const reopen = (): Promise<Opened> => openPage(options, host);
  const opening =
    sessions.get(options.sessionId)?.then((opened) => (opened.page.isClosed() ? reopen() : opened), reopen) ??
    reopen();
  sessions.delete(options.sessionId);
  sessions.set(options.sessionId, opening);
  const [oldest] = sessions.size > MOST_SESSIONS ? sessions : [];
  if (oldest && sessions.delete(oldest[0]))
    void oldest[1].then(({ page }) => page.context().close()).catch(() => {});
  return opening;
}

async function openPage(options: PageOptions, host: AgentHost): Promise<Opened> {
  const { engine = "chromium", viewport = { width: 1280, height: 720 }, stealthMode, publicOnly } = options;
  const browser = await browserFor(options, host);
  const desktopChrome = `Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/${browser.version()} Safari/537.36`;
  const session = await browser.newContext({
    viewport,
    userAgent: options.userAgent || (engine === "chromium" ? desktopChrome : undefined),
    ...(stealthMode && { locale: "en-US", timezoneId: "America/New_York" }),
    ...(publicOnly && { serviceWorkers: "block", offline: true }),
  });
  const page = await session.newPage();
  const fetched = publicOnly ? await confine(page, host) : undefined;
  return {
    page,
    async visit(url) {
      const reply = await page.goto(url).catch((error: unknown) => Promise.reject(fetched?.failure ?? error));
      return { url: fetched?.ends.get(page.url()) ?? page.url(), status: reply?.status() ?? 200 };
    },
  };
}

/** The page itself is offline, and each of its requests is made by our client, which checks every redirect. */
async function confine(
  page: Page,
  host: AgentHost,
): Promise<{ ends: Map<string, string>; failure?: unknown }> {
  const fetched: { ends: Map<string, string>; failure?: unknown } = { ends: new Map() };
  const closed = new AbortController();
  page.on("close", () => closed.abort());
  await page.context().routeWebSocket(/./, (socket) => socket.close());
  await page.context().route(/./, async (route, request) => {
    try {
      const sent = {
        url: request.url(),
        method: request.method(),
        headers: request.headers(),
        body: request.postDataBuffer() ?? undefined,
      };
      // The browser is shared, so the current span here may be that of another run.
      const reply = await httpOf(host).send({
        ...sent,
        isUntraced: true,
        publicOnly: true,
        signal: closed.signal,
      });
      fetched.ends.set(request.url(), reply.url);
      await route.fulfill({
        status: reply.status,
        contentType: reply.headers["content-type"],
        body: await reply.bytes(),
      });
    } catch (error) {
      if (request.isNavigationRequest()) fetched.failure = error;
      await route.abort().catch(() => {});
    }
  });
  return fetched;
}

async function browserFor(
  { engine = "chromium", headless = true, stealthMode = false }: PageOptions,
  host: AgentHost,
): Promise<Browser> {
  const playwright = playwrightOf(host);
  const running = host.shared(
    "running browsers",
    () => new Set<Browser>(),
    async (all) => void (await Promise.all([...all].map((each) => each.close()))),
  );
  const launches = host.shared("browser launches", () => new Once<Browser>());
  const key = JSON.stringify([engine, headless, stealthMode]);
  return launches.run(key, async () => {
    const executablePath = findBrowser(engine, host);
    const launch = (chromiumSandbox: boolean): Promise<Browser> =>
      playwright[engine].launch({
        executablePath,
        headless,
        chromiumSandbox,
        env: host.environment,
        args: stealthMode && engine === "chromium" ? ["--disable-blink-features=AutomationControlled"] : [],
        // The agent finishes its requests first, and then closes the browser.
        ...{ handleSIGINT: false, handleSIGTERM: false, handleSIGHUP: false },
      });
    // Chromium's sandbox cannot run as root, nor in many containers.
    const browser = await (process.getuid?.() === 0
      ? launch(false)
      : launch(true).catch(() => launch(false)));
    running.add(browser);
    return browser.on("disconnected", () => running.delete(browser) && launches.forget(key));
  });
}

/** The browser's program. Throws a `UserError` if it is not installed. */
export function findBrowser(engine: NonNullable<PageOptions["engine"]>, host: AgentHost): string {
  const own = playwrightOf(host)[engine].executablePath();
  const names =
    engine === "chromium" ? [host.variable("KDEPS_CHROMIUM_PATH") ?? [], CHROMIUM_NAMES].flat() : [];
  const executablePath =
    names.map((name) => findExecutable(name, host.environment)).find(Boolean) ??
    (own && existsSync(own) ? own : undefined);
  if (!executablePath) {
    const hint =
      engine === "chromium"
        ? "Install the package chromium, or name the program in KDEPS_CHROMIUM_PATH."
        : `Run: npx playwright install ${engine}`;
    throw new UserError(`The browser ${engine} is not installed`, { hint });
  }
  return executablePath;
}

function playwrightOf(host: AgentHost): typeof import("playwright-core") {
  return host.shared("playwright", () => loadPlaywright(host));
}

// Playwright finds its own files by their paths, so it cannot be bundled.
function loadPlaywright(host: AgentHost): typeof import("playwright-core") {
  const folder = host.scratch();
  for (const name of assetNames(PLAYWRIGHT)) writeFileSync(withFolder(join(folder, name)), readAsset(name));
  return createRequire(join(folder, "index.js"))(join(folder, PLAYWRIGHT, "index.js"));
}
