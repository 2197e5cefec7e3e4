import { spawnSync } from "node:child_process";
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";

/** What .ci/provision.sh fetches from PyPI and npm. */
export const TOOLS = join(import.meta.dirname, "../../.tools");
process.env.PATH = [...withPlainPython(process.env.PATH.split(delimiter)), join(TOOLS, "bin")].join(
  delimiter,
);

/** Where Node keeps the source once it is compiled, so that a process that runs the source starts sooner. */
export const COMPILE_CACHE = process.env.NODE_COMPILE_CACHE ?? join(TOOLS, "compile-cache");

/**
 * A version manager such as pyenv puts a script called python3 on PATH, which takes ten times as long to start as
 * Python does. This puts the interpreter behind the tools' environment before it.
 */
function withPlainPython(folders) {
  const python = join(TOOLS, "python/bin/python3");
  const first = folders.findIndex((each) => existsSync(join(each, "python3")));
  return first >= 0 && existsSync(python)
    ? folders.toSpliced(first, 0, dirname(realpathSync(python)))
    : folders;
}

/** A temporary folder holding `files`, removed when the test ends. */
export function folder(t, files = {}) {
  const root = realpathSync(mkdtempSync(join(tmpdir(), "kdeps-test-")));
  t.after(() => rmSync(root, { recursive: true, force: true, maxRetries: 5 }));
  writeFiles(root, files);
  return root;
}

export function writeFiles(root, files) {
  for (const [name, content] of Object.entries(files)) {
    const path = join(root, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
  }
}

export async function freePort() {
  const server = createServer();
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** Polls until `probe` gives something true, and returns that. */
export async function eventually(probe, what = "the condition", limitMs = 30_000) {
  const deadline = Date.now() + limitMs;
  for (;;) {
    const result = await probe();
    if (result) return result;
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${what}`);
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
}

/** Skips a test whose real part is missing, or fails it in CI. Returns whether the test can go on. */
export function needs(t, available, what) {
  if (available) return true;
  if (process.env.CI === "true") throw new Error(`CI must provide ${what}`);
  t.skip(`needs ${what}`);
  return false;
}

/** A process that has ended but has not been reaped counts as gone. */
export function isRunning(pid) {
  const state = spawnSync("ps", ["-o", "stat=", "-p", String(pid).trim()], { encoding: "utf8" });
  if (state.error) throw state.error;
  return /^\s*[^Z\s]/.test(state.stdout);
}

/** Whether a program is on PATH. */
export const hasProgram = (name) => spawnSync("sh", ["-c", 'command -v "$0"', name]).status === 0;

/** The variables by which pip, uv and npm find their registries from a test's own HOME. */
export function installerSettings() {
  const names =
    /^(?:PIP_|UV_|npm_config_(?:registry|cafile)$|NODE_EXTRA_CA_CERTS$|SSL_CERT_|REQUESTS_CA_BUNDLE$|(?:https?|no)_proxy$)/i;
  const inherited = Object.fromEntries(Object.entries(process.env).filter(([name]) => names.test(name)));
  const home = process.env.HOME ?? "";
  return {
    XDG_CONFIG_HOME: process.env.XDG_CONFIG_HOME ?? join(home, ".config"),
    npm_config_userconfig: join(home, ".npmrc"),
    UV_PYTHON_DOWNLOADS: "never",
    ...inherited,
  };
}

/** Variables for a run that fetches runtimes. The downloads are shared among tests, and what is made of them is not. */
export function runtimeSettings(t) {
  const cache = folder(t);
  mkdirSync(join(TOOLS, "packages"), { recursive: true });
  symlinkSync(join(TOOLS, "packages"), join(cache, "packages"));
  return { ...installerSettings(), KDEPS_RUNTIME_DIR: cache };
}

/** Runs a program that must succeed, and gives what it printed. */
export function outputOf(program, args, options) {
  const result = spawnSync(program, args, { encoding: "utf8", maxBuffer: 1 << 28, ...options });
  if (result.status !== 0)
    throw result.error ?? new Error(`${program} failed:\n${result.stdout}${result.stderr}`);
  return result.stdout;
}

/** `unshare`, as root of new namespaces. */
export const UNSHARE = ["/usr/bin/unshare", ...(process.getuid?.() === 0 ? [] : ["--map-root-user"])];

export const hasNamespaces = () => spawnSync(UNSHARE[0], [...UNSHARE.slice(1), "-mnpf", "true"]).status === 0;
