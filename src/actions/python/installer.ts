// Makes a virtual environment and fills it: with uv, or else with the system's Python and pip.
import { copyFileSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import type { AgentHost } from "../../engine/host.ts";
import { UserError } from "../../platform/errors.ts";
import { findExecutable } from "../../platform/processes/child-process.ts";
import { runStep } from "../../platform/processes/helper-program.ts";

/** Files are absolute paths. */
export interface Needs {
  /** Undefined when the user named none. */
  version: string | undefined;
  packages: readonly string[];
  requirements: string | undefined;
  pyproject: string | undefined;
  lock: string | undefined;
}

const DEFAULT_VERSION = "3.12";
const LIST_DEPENDENCIES = `import sys, tomllib
print("\\n".join(tomllib.load(open(sys.argv[1], "rb")).get("project", {}).get("dependencies", [])))`;

export function venvPython(venv: string): string {
  return process.platform === "win32" ? join(venv, "Scripts", "python.exe") : join(venv, "bin", "python");
}

export function systemPython({ environment, log }: AgentHost, version: string | undefined): string {
  const exact = version
    ? findExecutable(`python${version.split(".").slice(0, 2).join(".")}`, environment)
    : undefined;
  const any = exact ?? findExecutable("python3", environment) ?? findExecutable("python", environment);
  if (!any) {
    throw new UserError("python execution failed: neither uv nor python3 is on PATH", {
      hint: "Install uv (https://docs.astral.sh/uv/), or use the js action, which needs nothing.",
    });
  }
  if (version && !exact)
    log.warn(`Python ${version} is not installed, so ${any} runs instead. uv would fetch that version`);
  return any;
}

export class Installer {
  readonly #venv: string;
  readonly #host: AgentHost;
  readonly #uv: string | undefined;

  constructor(venv: string, host: AgentHost) {
    this.#venv = venv;
    this.#host = host;
    this.#uv = findExecutable("uv", host.environment);
  }

  async create({ version, packages, requirements, pyproject, lock }: Needs): Promise<void> {
    await this.#makeEmpty(version);
    const fromProject = pyproject ? await this.#dependenciesOf(pyproject, lock) : [];
    const wanted = [...packages, ...(requirements ? ["-r", requirements] : []), ...fromProject];
    if (wanted.length > 0) await this.install(wanted);
  }

  async install(args: readonly string[]): Promise<void> {
    const python = venvPython(this.#venv);
    if (this.#uv) await this.#step(this.#uv, "pip", "install", "--python", python, ...args);
    else await this.#step(python, "-m", "pip", "install", "--disable-pip-version-check", ...args);
  }

  async #makeEmpty(version: string | undefined): Promise<void> {
    const uv = this.#uv;
    if (!uv) return void (await this.#step(systemPython(this.#host, version), "-m", "venv", this.#venv));
    const make = (python: string): Promise<string> =>
      this.#step(uv, "venv", "--no-project", "--python", python, this.#venv);
    try {
      await make(version ?? DEFAULT_VERSION);
    } catch (error) {
      if (version) throw error;
      // uv cannot fetch a Python without the network, and nobody asked for that very version.
      await make(systemPython(this.#host, undefined));
    }
  }

  /** As arguments for an install. */
  async #dependenciesOf(pyproject: string, lock: string | undefined): Promise<string[]> {
    if (lock && !lock.endsWith(".lock")) return ["-r", lock];
    if (!this.#uv) {
      if (lock) throw new UserError("python execution failed: a lockFile needs uv, which is not on PATH");
      return (await this.#step(venvPython(this.#venv), "-c", LIST_DEPENDENCIES, pyproject))
        .split(/\r?\n/)
        .filter(Boolean);
    }
    // uv knows these files only by their usual names, side by side.
    const project = join(this.#venv, "project");
    mkdirSync(project, { recursive: true });
    copyFileSync(pyproject, join(project, "pyproject.toml"));
    if (!lock) return ["-r", join(project, "pyproject.toml")];
    copyFileSync(lock, join(project, "uv.lock"));
    const pinned = join(project, "requirements.txt");
    await this.#step(
      this.#uv,
      "export",
      "--project",
      project,
      "--frozen",
      "--no-dev",
      "--no-hashes",
      "--no-emit-project",
      "-o",
      pinned,
    );
    return ["-r", pinned];
  }

  #step(program: string, ...args: string[]): Promise<string> {
    const { environment, secrets } = this.#host;
    const options = {
      program,
      args,
      cwd: this.#host.directory(),
      env: { ...environment, VIRTUAL_ENV: this.#venv },
    };
    return runStep("python execution failed: building its environment", options, secrets);
  }
}
