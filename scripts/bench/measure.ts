// The measurements that several benchmarks take. Loading this module installs and builds nothing.
import { execFileSync } from "node:child_process";
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { GREET, median, type Program, rounds, type Server, startServer } from "./harness.ts";
import { treeCpuSeconds, treeMegabytes } from "./process-tree.ts";
import { agent, HOME, SCRATCH } from "./subjects.ts";

/** What `wrk` sends. A body makes it a POST. */
export interface Load {
  path?: string;
  headers?: Record<string, string>;
  body?: string;
  /** More of a `wrk` script, in Lua, for requests that differ from one another. */
  script?: string;
  connections?: number;
}

interface Throughput {
  rate: number;
  p99: number;
  /** CPU time for each request, with that of child processes. */
  cpuMicroseconds: number;
  /** Resident after the last round, with child processes. */
  megabytes: number;
}

interface Rounds {
  roundCount?: number;
  /** Asked with GET until it gives 200, before the load begins. */
  readyPath?: string;
}

export async function using<T>(
  program: Program,
  use: (server: Server) => T | Promise<T>,
  path?: string,
): Promise<T> {
  const server = await startServer(program, HOME, path);
  try {
    return await use(server);
  } finally {
    await server.stop();
  }
}

/** In milliseconds. */
export async function timed(work: () => unknown): Promise<number> {
  const began = performance.now();
  await work();
  return performance.now() - began;
}

/** The headers that kdeps sends with every JSON reply, as a JSON list of names and values, for a peer's `HEADERS`. */
export function commonHeaders(): Promise<string> {
  const name = `headers-${process.pid}`;
  const program = agent(name, [{ actionId: "reply", apiResponse: { response: "Hello" } }]);
  return using(program, ({ reply }) => {
    const lines = (reply.split("\r\n\r\n")[0] as string).split("\r\n").slice(1);
    return JSON.stringify(
      lines
        .filter((line) => !/^(?:X-Request-ID|Content-Length|Date|Connection):/.test(line))
        .flatMap((line) => line.split(/: (.*)/, 2)),
    );
  }).finally(() => {
    for (const path of [
      program.command[0] as string,
      join(SCRATCH, "projects", name),
      join(HOME, ".kdeps/apps", name),
    ])
      rmSync(path, { recursive: true, force: true });
  });
}

/**
 * Gives `use` copies of the programs' executables, all written in one way and then dropped from the page cache.
 * How a file was written decides the size of its cached pages, which moved one agent's resident memory from 60 to 94 MB.
 */
export async function writtenAlike<T>(
  programs: Program[],
  use: (copies: Program[]) => Promise<T>,
): Promise<T> {
  const folder = join(SCRATCH, `alike-${process.pid}`);
  mkdirSync(folder, { recursive: true });
  try {
    const copies = programs.map(({ command: [file = "", ...args], env }, index) => {
      const copy = join(folder, `${index}-${basename(file)}`);
      writeFileSync(copy, "", { mode: 0o755 });
      execFileSync("dd", [`if=${file}`, `of=${copy}`, "bs=1M", "conv=fsync", "status=none"]);
      execFileSync("dd", [`if=${copy}`, "iflag=nocache", "count=0", "status=none"]);
      return { command: [copy, ...args], env };
    });
    return await use(copies);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** Runs `wrk` on the second core. Any failed request is an error. */
function load(
  url: string,
  seconds: number,
  { path = GREET, headers = {}, body, script = "", connections = 32 }: Load = {},
): { rate: number; p99: number; count: number } {
  const flags = Object.entries(headers).flatMap(([name, value]) => ["-H", `${name}: ${value}`]);
  const lua = (body === undefined ? "" : `wrk.method = "POST"\nwrk.body = [==[${body}]==]\n`) + script;
  const luaFile = join(SCRATCH, `wrk-${process.pid}.lua`);
  if (lua) writeFileSync(luaFile, lua);
  const wrk = ["wrk", "-t1", `-c${connections}`, `-d${seconds}s`, "--latency", ...flags];
  const output = execFileSync("taskset", ["-c", "1", ...wrk, ...(lua ? ["-s", luaFile] : []), url + path], {
    encoding: "utf8",
  });
  rmSync(luaFile, { force: true });
  if (/Non-2xx|Socket errors/.test(output)) throw new Error(output);
  const [, time, unit] = /99%\s+([\d.]+)(us|ms|s)/.exec(output) ?? [];
  return {
    rate: Number(/Requests\/sec:\s+([\d.]+)/.exec(output)?.[1]),
    p99: Number(time) * (unit === "us" ? 0.001 : unit === "s" ? 1000 : 1),
    count: Number(/(\d+) requests in/.exec(output)?.[1]),
  };
}

/** After a warm-up of two seconds, each program's medians over alternating rounds of a second. */
export async function throughput(
  programs: Program[],
  { roundCount = 7, readyPath, ...request }: Load & Rounds = {},
): Promise<Throughput[]> {
  const servers: Server[] = [];
  try {
    for (const program of programs) servers.push(await startServer(program, HOME, readyPath ?? request.path));
    for (const { url } of servers) load(url, 2, request);
    // Left to itself, the scheduler often puts a server and wrk on one core. This comes after the warm-up, because the
    // threads and children that a server starts from here on inherit its one core.
    for (const { pid } of servers) execFileSync("taskset", ["-cp", "0", String(pid)]);
    const results = await rounds(roundCount, servers, ({ url, pid }) => {
      const before = treeCpuSeconds(pid);
      const { rate, p99, count } = load(url, 1, request);
      return { rate, p99, cpuMicroseconds: ((treeCpuSeconds(pid) - before) * 1e6) / count };
    });
    return results.map((all, index) => ({
      rate: median(all.map(({ rate }) => rate)),
      p99: median(all.map(({ p99 }) => p99)),
      cpuMicroseconds: median(all.map(({ cpuMicroseconds }) => cpuMicroseconds)),
      megabytes: treeMegabytes((servers[index] as Server).pid),
    }));
  } finally {
    for (const server of servers) await server.stop();
  }
}
