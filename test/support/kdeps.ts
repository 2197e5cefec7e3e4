// Drives the product as a user does. KDEPS_TEST_RUNTIME picks what runs: the built executable
// (the default), `deno`, or `source` for a quick loop with no build.
import { spawn } from "node:child_process";
import { join } from "node:path";
import { COMPILE_CACHE, eventually, folder, freePort, TOOLS } from "./sandbox.ts";

export const ROOT = join(import.meta.dirname, "../..");
export const DIST = process.env.KDEPS_DIST ?? join(ROOT, "dist");
export const EXECUTABLE = join(DIST, process.platform === "win32" ? "kdeps.exe" : "kdeps");

const COMMANDS = {
  executable: [EXECUTABLE],
  deno: [
    "env",
    `DENO_DIR=${join(TOOLS, "deno-cache")}`,
    "DENO_NO_UPDATE_CHECK=1",
    "deno",
    "run",
    "-A",
    "--no-config",
    "--no-lock",
    join(DIST, "kdeps.cjs"),
  ],
  source: [
    "/usr/bin/env",
    `NODE_COMPILE_CACHE=${COMPILE_CACHE}`,
    process.execPath,
    "--no-warnings",
    join(ROOT, "src/main.ts"),
  ],
};
export const KDEPS = COMMANDS[process.env.KDEPS_TEST_RUNTIME ?? "executable"];

/** Starts a program with its own HOME and none of the caller's variables but PATH. It is killed when the test ends. */
export function start(t, [program, ...args], { cwd, env = {}, input, home } = {}) {
  let stop = async () => {};
  // Registered first, so that the program is gone before its HOME is removed.
  t.after(() => stop("SIGKILL"));
  const HOME = home ?? folder(t);
  const child = spawn(program, args, { cwd: cwd ?? HOME, env: { PATH: process.env.PATH, HOME, ...env } });
  const running = { child, home: HOME, stdout: "", stderr: "", code: undefined, signal: undefined };
  child.stdout.setEncoding("utf8").on("data", (text) => (running.stdout += text));
  child.stderr.setEncoding("utf8").on("data", (text) => (running.stderr += text));
  child.stdin.on("error", () => {}).end(input);
  const gone = new Promise((resolve) => child.once("exit", resolve).once("error", resolve));
  running.ended = new Promise((resolve, reject) => {
    child.once("error", reject);
    child.once("close", (code, signal) => resolve(Object.assign(running, { code, signal })));
  });
  stop = async (signal) => {
    child.kill(signal);
    await gone;
  };
  running.stop = (signal = "SIGTERM") => {
    child.kill(signal);
    return running.ended;
  };
  return running;
}

/** Runs `kdeps <args>` to its end; gives `{ code, stdout, stderr, home }`. */
export function kdeps(t, args, options) {
  return start(t, [...KDEPS, ...args], options).ended;
}

/** Starts a server and waits until it is ready; the result also has `url`, its first address. */
export async function listen(t, command, options) {
  const running = start(t, command, options);
  await eventually(() => {
    if (running.code !== undefined) throw new Error(`It ended before it listened:\n${running.stderr}`);
    return /is ready/.test(running.stderr);
  }, "the server to start");
  const [, scheme, port] = /(https?):\/\/\S+?:(\d+)/.exec(running.stderr);
  running.url = `${scheme}://127.0.0.1:${port}`;
  return running;
}

/** `kdeps run <path>` on a free port. */
export async function serve(t, path, { args = [], ...options } = {}) {
  return listen(t, [...KDEPS, "run", path, "--port", String(await freePort()), ...args], options);
}

/** Runs `kdeps <args>`, which must succeed. */
export async function succeeds(t, args, options) {
  const result = await kdeps(t, args, options);
  if (result.code !== 0) throw new Error(`kdeps ${args.join(" ")} failed:\n${result.stderr}`);
  return result;
}

/** Runs `kdeps <args>`, which must fail with one clear message; gives that. */
export async function failure(t, args, options) {
  const { code, stdout, stderr } = await kdeps(t, args, options);
  if (code !== 1 || /\n\s+at |fault in kdeps/.test(stderr))
    throw new Error(`kdeps ${args.join(" ")} gave ${code}:\n${stdout}${stderr}`);
  return stderr;
}

/** Prepackages a project, given as a path or as files; gives the new file's path. */
export async function prepackage(t, project, { args = [], ...options } = {}) {
  const output = join(folder(t), "agent");
  await succeeds(
    t,
    ["prepackage", typeof project === "string" ? project : folder(t, project), "--output", output, ...args],
    options,
  );
  return output;
}

/** Starts a packaged agent on a free port. */
export async function launch(t, executable, { args = [], ...options } = {}) {
  return listen(t, [...[executable].flat(), "--port", String(await freePort()), ...args], options);
}
