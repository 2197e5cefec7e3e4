// How many programs, pages and threads of each kind a process runs at once, and the wait for a turn (docs/security.md).

import { codeOf, UserError } from "../errors.ts";
import type { Logger } from "../log/log.ts";
import { LONGEST_TIMER_MS } from "../timers.ts";
import { limitFrom } from "./limit-from.ts";
import { Slots } from "./slots.ts";

const KINDS = {
  command: { plural: "commands", most: 256, variable: "KDEPS_EXEC_MAX_CONCURRENT" },
  python: { plural: "Python scripts", most: 64, variable: "KDEPS_PYTHON_MAX_CONCURRENT" },
  venv: { plural: "builds of Python environments", most: 4, variable: "KDEPS_VENV_MAX_CONCURRENT" },
  js: { plural: "js scripts", most: 64, variable: "KDEPS_JS_MAX_CONCURRENT" },
  browser: { plural: "browser calls", most: 8, variable: "KDEPS_BROWSER_MAX_CONCURRENT" },
  ocr: { plural: "OCR programs", most: 8, variable: "KDEPS_OCR_MAX_CONCURRENT" },
  converter: { plural: "document converters", most: 16, variable: "KDEPS_PANDOC_MAX_CONCURRENT" },
  speech: { plural: "speech programs", most: 16, variable: "KDEPS_TTS_MAX_CONCURRENT" },
  mcp: { plural: "local MCP servers", most: 32, variable: "KDEPS_MCP_MAX_CONCURRENT" },
};

export type WorkKind = keyof typeof KINDS;

const MOST_WAITING = 10_000;
const WAIT_SECONDS = 300;
const WAIT_VARIABLE = "KDEPS_QUEUE_TIMEOUT_SECONDS";
const WARN_EVERY_MS = 60_000;

export interface TurnHost {
  readonly log: Logger;
  variable(name: string): string | undefined;
  shared<T>(key: string, create: () => T): T;
}

export interface Turn {
  host: TurnHost;
  /** Cancels the wait. */
  signal?: AbortSignal;
  /** Who asks, such as a resource. Slots are shared out evenly among those who wait. */
  owner?: string;
  /** How long the work may take. Those ahead in the queue may take as long, so the wait is allowed that too. */
  timeoutMs?: number;
  /** Makes the error for a queue that is full, or a wait that is over. */
  refusal?(message: string, timedOut: boolean): Error;
}

interface Queue {
  slots: Slots;
  nextWarning: number;
}

/** Does `work` as soon as the limit on its kind allows. */
export async function inTurn<T>(kind: WorkKind, turn: Turn, work: () => Promise<T>): Promise<T> {
  const { host, owner = "" } = turn;
  const queue = host.shared<Queue>(`turns of ${kind}`, () => ({
    slots: new Slots(
      limitFrom(KINDS[kind].variable, host.variable(KINDS[kind].variable)) ?? KINDS[kind].most,
    ),
    nextWarning: 0,
  }));
  if (!queue.slots.tryTake(owner)) await waitForTurn(kind, queue, turn);
  try {
    return await work();
  } finally {
    queue.slots.release(owner);
  }
}

function waitForTurn(kind: WorkKind, queue: Queue, turn: Turn): Promise<void> {
  const {
    host,
    signal,
    owner = "",
    timeoutMs = 0,
    refusal = (message) => new UserError(`A program did not start: ${message}`),
  } = turn;
  const { slots } = queue;
  const limit = `the limit on ${KINDS[kind].plural} at once is ${slots.most}, and ${KINDS[kind].variable} raises it`;
  signal?.throwIfAborted();
  if (slots.waiting >= MOST_WAITING)
    throw refusal(`${MOST_WAITING} others are waiting for a turn: ${limit}`, false);
  const seconds =
    limitFrom(WAIT_VARIABLE, host.variable(WAIT_VARIABLE)) ?? Math.max(WAIT_SECONDS, timeoutMs / 1000);
  if (Date.now() >= queue.nextWarning) {
    queue.nextWarning = Date.now() + WARN_EVERY_MS;
    host.log.info(`Work is waiting for a turn: ${limit}`);
  }
  return new Promise((resolve, reject) => {
    const end = (error?: unknown): void => {
      leave();
      clearTimeout(timer);
      signal?.removeEventListener("abort", abort);
      if (error) reject(error);
      else resolve();
    };
    const abort = (): void => {
      // The caller's own deadline has passed, and its error will not say where the time went.
      if (codeOf(signal?.reason) === "TIMEOUT")
        host.log.warn(`Time ran out while waiting for a turn: ${limit}`);
      end(signal?.reason);
    };
    const expire = (): void => end(refusal(`it waited ${seconds}s for a turn: ${limit}`, true));
    const leave = slots.enqueue(owner, end);
    const timer = setTimeout(expire, Math.min(seconds * 1000, LONGEST_TIMER_MS));
    signal?.addEventListener("abort", abort);
  });
}
