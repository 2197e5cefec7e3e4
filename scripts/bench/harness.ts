// Starts servers on loopback, and measures them in turn.
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { type AddressInfo, connect, createServer } from "node:net";
import { setTimeout } from "node:timers/promises";

export { median, report } from "./rows.ts";

export const GREET = "/api/v1/greet?name=Alice";

export interface Server {
  url: string;
  pid: number;
  /** From the start of the process to the end of its first reply. */
  startMs: number;
  /** That reply, with its head. */
  reply: string;
  stop(): Promise<void>;
}

export type Program = { command: string[]; env?: Record<string, string> };

const running = new Set<ChildProcess>();
process.on("exit", () => {
  for (const child of running) child.kill("SIGKILL");
});

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

/** One request on a connection of its own. */
export async function get(port: number, path: string): Promise<string> {
  const socket = connect(port, "127.0.0.1");
  socket.write(`GET ${path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n`);
  return Buffer.concat(await socket.toArray()).toString();
}

export async function startServer(
  { command: [program = "", ...args], env }: Program,
  home: string,
  path = GREET,
): Promise<Server> {
  const port = await freePort();
  const began = performance.now();
  // Each request is still logged, to nowhere.
  const child = spawn(program, args, {
    env: { HOME: home, KDEPS_PORT: String(port), ...env },
    stdio: "ignore",
  });
  const ended = once(child, "exit");
  running.add(child);
  for (;;) {
    const reply = await get(port, path).catch(() => "");
    const startMs = performance.now() - began;
    if (reply.startsWith("HTTP/1.1 200")) {
      const stop = async (): Promise<void> =>
        void (await Promise.all([ended, child.kill("SIGKILL"), running.delete(child)]));
      return { url: `http://127.0.0.1:${port}`, pid: child.pid as number, startMs, reply, stop };
    }
    if (reply || child.exitCode !== null) throw new Error(`${program} did not answer well:\n${reply}`);
    await setTimeout(1);
  }
}

/** `VmRSS` is the resident memory now, and `VmHWM` its peak. */
export function megabytes(pid: number, field: "VmRSS" | "VmHWM"): number {
  return (
    (Number(new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]) *
      1024) /
    1e6
  );
}

/** Measures each subject in turn, round after round, so that a slow spell of the machine hits all alike. */
export async function rounds<S, R>(
  count: number,
  subjects: S[],
  measure: (subject: S) => R | Promise<R>,
): Promise<R[][]> {
  const results = subjects.map((): R[] => []);
  for (let round = 0; round < count; round++)
    for (const [index, subject] of subjects.entries()) results[index]?.push(await measure(subject));
  return results;
}
