// The routes under /_runs, as the page uses them.
import { useEffect, useState } from "preact/hooks";
import { call } from "../agent.ts";
import { parseJson } from "../json.ts";

export const STATUSES = ["queued", "running", "waiting", "succeeded", "failed", "cancelled"];

export interface RunSummary {
  runId: string;
  entry: string;
  status: string;
  owner?: string;
  createdAt: string;
  endedAt: string | null;
  wakeAt: string | null;
}

export interface Run extends RunSummary {
  steps: Step[];
  usage: Usage;
  result?: unknown;
  error?: { code: string; message: string };
  approvals: Approval[];
}

export interface Usage {
  inputTokens: number;
  outputTokens: number;
  cachedTokens: number;
}

export interface Step {
  path: string;
  action: string;
  status: string;
  durationMs: number;
  usage?: Usage;
}

export interface Approval {
  approvalId: string;
  status: string;
  message: string;
  data: unknown;
  expiresAt: string | null;
  answeredAt: string | null;
  comment: string | null;
  by: string | null;
}

/** No entry's name has a slash, so this is never the address of one. */
export const RUNS_ADDRESS = "#/runs";

export const addressOf = (runId: string): string => `${RUNS_ADDRESS}/${runId}`;

export const pathOf = (runId: string): string => `/_runs/${encodeURIComponent(runId)}`;

export async function post(path: string, body: object): Promise<void> {
  await call(path, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  });
}

const REFRESH_MS = 2000;
const SLOWEST_REFRESH_MS = 30_000;

export interface Watched<Data> {
  /** The last that was read, which stays while a refresh fails. */
  data?: Data;
  error?: string;
  refresh(): void;
}

/** Reads a path's `data` again and again while the tab can be seen, until it `isFinal`. */
export function useWatched<Data>(path: string, isFinal?: (data: Data) => boolean): Watched<Data> {
  const [state, setState] = useState<{ path: string; data?: Data; error?: string }>();
  const [refreshes, setRefreshes] = useState(0);
  useEffect(() => {
    const leaving = new AbortController();
    const { signal } = leaving;
    let timer: number | undefined;
    let pause = REFRESH_MS;
    async function read(): Promise<void> {
      const startedAt = performance.now();
      try {
        const { data } = parseJson<{ data: Data }>(await (await call(path, { signal })).text());
        if (signal.aborted) return;
        setState({ path, data });
        if (isFinal?.(data)) return;
        // A run of many steps is costly to read, for the agent too, so it is read less often.
        pause = Math.max(REFRESH_MS, 20 * (performance.now() - startedAt));
      } catch (error) {
        if (signal.aborted) return;
        setState((old) => ({ ...(old?.path === path && old), path, error: (error as Error).message }));
        pause *= 2;
      }
      timer = setTimeout(readWhenSeen, Math.min(pause, SLOWEST_REFRESH_MS));
    }
    function readWhenSeen(): void {
      if (document.hidden) document.addEventListener("visibilitychange", read, { once: true, signal });
      else void read();
    }
    void read();
    return () => {
      leaving.abort();
      clearTimeout(timer);
    };
  }, [path, refreshes]);
  return { ...(state?.path === path && state), refresh: () => setRefreshes((count) => count + 1) };
}
