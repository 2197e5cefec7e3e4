// The state of one request at a time, which the user can stop.
import { useEffect, useRef, useState } from "preact/hooks";

export interface RequestState {
  status: "idle" | "running" | "done" | "stopped" | "failed";
  /** Why it failed. */
  error?: string;
}

export interface Request extends RequestState {
  start(work: (signal: AbortSignal) => Promise<void>): Promise<void>;
  stop(): void;
  reset(): void;
}

export function useRequest(): Request {
  const [state, setState] = useState<RequestState>({ status: "idle" });
  const current = useRef<AbortController | undefined>(undefined);
  useEffect(() => () => current.current?.abort(), []);
  const endAs = (status: RequestState["status"]): void => {
    current.current?.abort();
    setState({ status });
  };
  return {
    ...state,
    stop: () => endAs("stopped"),
    reset: () => endAs("idle"),
    async start(work) {
      endAs("running");
      current.current = new AbortController();
      const { signal } = current.current;
      try {
        await work(signal);
        if (!signal.aborted) setState({ status: "done" });
      } catch (error) {
        if (!signal.aborted) setState({ status: "failed", error: (error as Error).message });
      }
    },
  };
}
