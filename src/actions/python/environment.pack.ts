// Builds Python virtual environments. Each is named by a hash of its version and packages, so it is built once and then
// reused.

import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { rm } from "node:fs/promises";
import { delimiter, dirname, join, resolve } from "node:path";
import type { AgentHost } from "../../engine/host.ts";
import type { ComponentPlan } from "../../plan/plan.ts";
import { messageOf, reasonOf, UserError } from "../../platform/errors.ts";
import { sha256Of } from "../../platform/files/checksums.ts";
import { waitForLock } from "../../platform/files/file-lock.ts";
import type { Environment } from "../../platform/io.ts";
import { findExecutable } from "../../platform/processes/child-process.ts";
import { inTurn } from "../../platform/sharing/at-once.ts";
import { IdleTable } from "../../platform/sharing/idle-table.ts";
import { Once } from "../../platform/sharing/once.ts";
import { LONGEST_TIMER_MS } from "../../platform/timers.ts";
import { Installer, type Needs, systemPython, venvPython } from "./installer.ts";

export interface Python {
  program: string;
  /** Absent for the system's own Python. */
  venv?: string;
}

/** The work done for one name, and whether a component has asked for packages in it. */
interface Builds {
  once: Once<Python>;
  hasExtras: boolean;
}

const MOST_REMEMBERED = 100;
// As long as a timer can wait. An entry is small, so only their number needs a limit.
const REMEMBERED_MS = LONGEST_TIMER_MS;
// Marks a finished environment, and ends in the layout's version. It is written last, so a build that was killed starts
// again.
const READY = ".kdeps-ready-1";

/** The workflow's environment, or the one that `name` sets apart, with a component's packages added. */
export async function pythonFor(host: AgentHost, name = "", component?: ComponentPlan): Promise<Python> {
  const prebuilt = host.variable("KDEPS_PYTHON_VENV");
  if (prebuilt) return { program: venvPython(prebuilt), venv: prebuilt };
  // The name may come from a request. What is forgotten here is found again on disk.
  const known = host.shared(
    `python environments ${host.plan.name}`,
    () => new IdleTable<Builds>({ close() {}, mostIdle: MOST_REMEMBERED, idleMs: REMEMBERED_MS }),
    (table) => table.close(),
  );
  return known.use(
    name,
    () => ({ once: new Once(), hasExtras: false }),
    (builds) => prepare(builds, host, name, component),
  );
}

async function prepare(
  builds: Builds,
  host: AgentHost,
  name: string,
  component?: ComponentPlan,
): Promise<Python> {
  const { once } = builds;
  const added = component?.setup.pythonPackages ?? [];
  builds.hasExtras ||= added.length > 0;
  // Without uv, an environment is made only once there is something to install.
  const wantsVenv = builds.hasExtras;
  const built = (): Promise<Python> => once.run(wantsVenv, () => build(host, name, wantsVenv));
  let python = await built();
  const withExtras = JSON.stringify(added);
  if (!existsSync(python.program)) {
    for (const key of [wantsVenv, withExtras]) once.forget(key);
    python = await built();
  }
  if (added.length === 0) return python;
  return once.run(withExtras, () => addPackages(python, component as ComponentPlan, host));
}

/** The agent's variables, with the environment switched on. */
export function variablesOf({ venv, program }: Python, { environment }: AgentHost): Environment {
  if (!venv) return environment;
  return {
    ...environment,
    VIRTUAL_ENV: venv,
    PATH: [dirname(program), environment.PATH].filter(Boolean).join(delimiter),
  };
}

async function build(host: AgentHost, name: string, wantsVenv: boolean): Promise<Python> {
  const {
    pythonVersion,
    pythonPackages = [],
    requirementsFile,
    pyprojectFile,
    lockFile,
  } = host.settings.agentSettings ?? {};
  const [requirements, pyproject, lock] = [requirementsFile, pyprojectFile, lockFile].map((file) =>
    file ? resolve(host.directory(), file) : undefined,
  );
  const needs: Needs = {
    version: pythonVersion || host.variable("KDEPS_PYTHON_VERSION"),
    packages: pythonPackages,
    requirements,
    pyproject,
    lock,
  };
  const isBare = pythonPackages.length === 0 && !requirements && !pyproject && !wantsVenv;
  if (isBare && !findExecutable("uv", host.environment))
    return { program: systemPython(host, needs.version) };

  // A component adds its packages later, so an agent that has components shares its environment with no other.
  const owner = Object.keys(host.plan.components).length > 0 ? host.plan.name : "";
  const inputs = [needs.version, pythonPackages, owner, ...[requirements, pyproject, lock].map(contentOf)];
  const folder = `${name.replace(/[^\w-]/g, "_").slice(0, 40) || "default"}-${hashOf([name, inputs])}`;
  const chosen = host.variable("KDEPS_VENV_DIR");
  const venv = chosen ? resolve(chosen, folder) : host.statePath(join("venvs", folder));
  const program = venvPython(venv);
  await unlessDone(venv, READY, async () => {
    host.log.info(`Building the Python environment ${venv}`);
    await rm(venv, { recursive: true, force: true });
    await inTurn("venv", { host }, () => new Installer(venv, host).create(needs));
  });
  return { program, venv };
}

async function addPackages(python: Python, { name, setup }: ComponentPlan, host: AgentHost): Promise<Python> {
  const venv = python.venv as string;
  try {
    await unlessDone(venv, `.kdeps-added-${hashOf(setup.pythonPackages)}`, () =>
      new Installer(venv, host).install(setup.pythonPackages),
    );
  } catch (error) {
    host.log.warn(`The Python packages of the component "${name}" are not installed: ${messageOf(error)}`);
  }
  return python;
}

/** Does `work` unless its marker is there. Other processes wait for it. */
async function unlessDone(venv: string, marker: string, work: () => Promise<void>): Promise<void> {
  const isDone = (): boolean => existsSync(join(venv, marker)) && existsSync(venvPython(venv));
  if (isDone()) return;
  mkdirSync(dirname(venv), { recursive: true });
  const unlock = await waitForLock(`${venv}.lock`);
  try {
    if (isDone()) return;
    await work();
    writeFileSync(join(venv, marker), "");
  } finally {
    unlock();
  }
}

function hashOf(inputs: unknown): string {
  return sha256Of([Buffer.from(JSON.stringify(inputs))]).slice(0, 16);
}

function contentOf(file: string | undefined): string {
  try {
    return file ? readFileSync(file, "latin1") : "";
  } catch (error) {
    throw new UserError(`Cannot read ${file}, which settings.agentSettings names: ${reasonOf(error)}`, {
      cause: error,
    });
  }
}
