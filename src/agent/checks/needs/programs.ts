// Looks for the programs that an agent runs. Only Python and the package manager are started, each to answer a question.
import { statSync } from "node:fs";
import { isAbsolute, join } from "node:path";
import { systemPython, venvPython } from "../../../actions/python/installer.ts";
import type { AgentHost } from "../../../engine/host.ts";
import { pack } from "../../../platform/bundle/packs.ts";
import { messageOf, UserError } from "../../../platform/errors.ts";
import { findExecutable, shellCommand } from "../../../platform/processes/child-process.ts";
import { runStep } from "../../../platform/processes/helper-program.ts";
import type { Need } from "../../../summary/needs/need.ts";
import { type Attempt, advising, pass, type TrialOf, type Verdict, warn } from "./attempt.ts";

const browsers = pack("actions/browser/browsers");
const setups = pack("actions/component/commands");

export function tryShell({ host }: Attempt): Verdict {
  const { program } = shellCommand("");
  if (findExecutable(program, host.environment)) return pass(program);
  throw new UserError(`Cannot find ${program}`, { hint: "Install a shell, such as busybox or dash." });
}

export function tryProgram(trial: TrialOf<"program">, { kind }: Need, attempt: Attempt): Verdict {
  // cmd.exe has other commands of its own than the shell for which the list was made.
  if (kind === "command" && process.platform === "win32") return { level: "SKIP", detail: "not on Windows" };
  const name = attempt.text(trial.program);
  const env = { ...attempt.host.environment, ...(trial.path && { PATH: attempt.text(trial.path) }) };
  const isPath = /[\\/]/.test(name);
  const inProject = (): string => attempt.locate(resolveWithin(attempt.text(trial.workingDir), name));
  // A shell looks for a bare name only on PATH, whereas a program that is run directly may be in the working folder.
  const found =
    (isPath ? undefined : findExecutable(name, env)) ??
    (name === "sh" ? findExecutable(shellCommand("").program, env) : undefined) ??
    (isPath || kind !== "command" ? findExecutable(inProject(), env) : undefined);
  if (found) return pass(isPath && !isAbsolute(name) ? "it is there" : found);
  if (isPath && statSync(inProject(), { throwIfNoEntry: false })?.isFile())
    throw new UserError(`${JSON.stringify(name)} is not executable`, { hint: `Run: chmod +x ${name}` });
  throw new UserError(`Cannot find ${JSON.stringify(name)}, or it is not executable`, {
    hint: isPath ? "Put it there, or correct the path." : "Install it, or add its folder to PATH.",
  });
}

function resolveWithin(folder: string, name: string): string {
  return isAbsolute(name) ? name : join(folder, name);
}

export async function tryPython(
  { hasPackages }: TrialOf<"python">,
  { host, signal }: Attempt,
): Promise<Verdict> {
  const { environment: env, settings, variable, secrets } = host;
  const {
    pythonVersion,
    pythonPackages = [],
    requirementsFile,
    pyprojectFile,
    lockFile,
  } = settings.agentSettings ?? {};
  const ask = (program: string, code: string): Promise<string> =>
    // With -B it writes no bytecode.
    runStep(program, { program, args: ["-I", "-B", "-c", code], cwd: "/", env, signal }, secrets);
  const describe = async (program: string): Promise<string> =>
    `${program}, version ${(await ask(program, "import sys; print(sys.version.split()[0])")).trim()}`;

  const venv = variable("KDEPS_PYTHON_VENV");
  if (venv)
    return pass(
      await advising("Set KDEPS_PYTHON_VENV to a virtual environment, or unset it.", () =>
        describe(venvPython(venv)),
      ),
    );
  const uv = findExecutable("uv", env);
  if (uv) return pass(`${uv}, which builds the environment on first use`);
  if (pyprojectFile && lockFile?.endsWith(".lock"))
    throw new UserError("A lockFile needs uv, which is not on PATH", {
      hint: "Install uv (https://docs.astral.sh/uv/).",
    });
  const python = systemPython(host, pythonVersion || variable("KDEPS_PYTHON_VERSION"));
  const found = await advising("Install uv, or a python3 that works.", () => describe(python));
  if (!hasPackages && pythonPackages.length === 0 && !requirementsFile && !pyprojectFile) return pass(found);
  await advising("Install the package python3-venv, or uv.", () => ask(python, "import venv, ensurepip"));
  return pass(`${found}; its packages are installed on first use`);
}

export function tryBrowser(trial: TrialOf<"browser">, attempt: Attempt): Verdict {
  const wanted = attempt.text(trial.engine).toLowerCase() || "chromium";
  const engine = (["chromium", "firefox", "webkit"] as const).find((each) => each === wanted);
  if (engine) return pass(browsers().findBrowser(engine, attempt.host));
  throw new UserError(`There is no engine ${JSON.stringify(wanted)}`, {
    hint: "Choose chromium, firefox or webkit.",
  });
}

/** A missing package is only a warning, since a component's setup tries to install it, and goes on if it cannot. */
export async function tryPackage(name: string, host: AgentHost): Promise<Verdict> {
  try {
    const { missing } = await setups().missingPackages([name], host);
    return missing.length === 0
      ? pass("it is installed")
      : warn("it is not installed. Install it, or the component's first call tries to");
  } catch (error) {
    if (error instanceof UserError) return warn(messageOf(error));
    throw error;
  }
}
