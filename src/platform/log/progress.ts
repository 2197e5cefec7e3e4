import type { Io } from "../io.ts";

export interface Progress {
  add(bytes: number): void;
  end(): void;
}

const REDRAW_MS = 100;

/** One line that is redrawn on a terminal, and nothing anywhere else. */
export function startProgress(
  io: Pick<Io, "isTerminal" | "stderr">,
  label: string,
  total: number | undefined,
): Progress {
  const megabytes = (bytes: number): string => (bytes / 1e6).toFixed(1);
  let done = 0;
  let nextDraw = 0;
  return {
    add(bytes) {
      done += bytes;
      if (!io.isTerminal || Date.now() < nextDraw) return;
      nextDraw = Date.now() + REDRAW_MS;
      const share = total
        ? ` of ${megabytes(total)} MB (${Math.min(100, Math.floor((100 * done) / total))}%)`
        : " MB";
      io.stderr(`\r\x1b[K${label}: ${megabytes(done)}${share}`);
    },
    end() {
      if (nextDraw > 0) io.stderr("\r\x1b[K");
    },
  };
}
