// The programs that a component's setup and teardown run.

import type { ActionContext, ActiveCall } from "../../engine/action.ts";
import type { AgentHost } from "../../engine/host.ts";
import { compileShellText } from "../../language/splice/shell/command.ts";
import { messageOf, UserError } from "../../platform/errors.ts";
import { findExecutable, shellCommand } from "../../platform/processes/child-process.ts";
import { runStep } from "../../platform/processes/helper-program.ts";
import { inTurn } from "../../platform/sharing/at-once.ts";
import { pythonFor, variablesOf } from "../python/environment.pack.ts";
import { turnOf } from "../turns.ts";
import { OS_PACKAGE } from "./package-name.ts";

interface PackageManager {
  program: string;
  /** A command that succeeds, and prints `installed` if that is given, when a package is there. */
  query: string[];
  installed?: string;
  /** The commands to run in order; the packages go after the last. */
  install: string[][];
}

const MANAGERS: PackageManager[] = [
  { program: "apk", query: ["apk", "info", "-e"], install: [["add", "--no-cache"]] },
  {
    program: "apt-get",
    query: ["dpkg-query", "-W", "-f=${db:Status-Status}"],
    installed: "installed",
    install: [
      ["update", "-qq"],
      ["install", "-y", "-qq", "--no-install-recommends"],
    ],
  },
  { program: "brew", query: ["brew", "list", "--versions"], install: [["install"]] },
];

export async function runSetup(call: ActiveCall, context: ActionContext): Promise<void> {
  const { host } = context;
  const { name, setup } = call.component.plan;
  const warn = (error: unknown): void =>
    host.log.warn(`The setup of the component "${name}" goes on after this: ${messageOf(error)}`);
  let env = host.environment;
  if (setup.pythonPackages.length > 0) {
    env = await pythonFor(host, "", call.component.plan).then(
      (python) => variablesOf(python, host),
      (error: unknown) => warn(error) ?? env,
    );
  }
  if (setup.osPackages.length > 0) await installOsPackages(setup.osPackages, host).catch(warn);
  for (const command of setup.commands)
    await runCommand(`A setup command of the component "${name}"`, command, call, context, env);
}

export async function runTeardown(call: ActiveCall, context: ActionContext): Promise<void> {
  const { host } = context;
  const { name, teardown } = call.component.plan;
  for (const command of teardown.commands) {
    const running = runCommand(
      `A teardown command of the component "${name}"`,
      command,
      call,
      context,
      host.environment,
    );
    await running.catch((error: unknown) => host.log.warn(messageOf(error)));
  }
}

async function runCommand(
  what: string,
  command: string,
  call: ActiveCall,
  context: ActionContext,
  env: AgentHost["environment"],
): Promise<void> {
  const { host, scope } = context;
  const { text } = compileShellText(command)({ ...scope, component: call });
  const cwd = host.directory();
  const variables = { ...env, PWD: cwd, KDEPS_COMPONENT_PATH: host.directory(call.component.plan.directory) };
  // Other runs share a setup, and a teardown follows a cancelled run too, so neither is cancelled.
  const turn = { ...turnOf(context), signal: undefined };
  await inTurn("command", turn, () =>
    runStep(what, { ...shellCommand(text), cwd, env: variables }, host.secrets),
  );
}

async function installOsPackages(packages: readonly string[], host: AgentHost): Promise<void> {
  const { manager, missing } = await missingPackages(packages, host);
  if (missing.length === 0) return;
  for (const args of manager.install)
    await runManager([manager.program, ...args, ...(args === manager.install.at(-1) ? missing : [])], host);
}

/** Asks the system's package manager, and changes nothing. */
export async function missingPackages(
  packages: readonly string[],
  host: AgentHost,
): Promise<{ manager: PackageManager; missing: string[] }> {
  const manager = MANAGERS.find(({ program }) => findExecutable(program, host.environment));
  if (!manager)
    throw new UserError(`there is no apk, apt-get or brew to install ${packages.join(", ")} with`);
  const odd = packages.find((name) => !OS_PACKAGE.test(name));
  if (odd !== undefined) throw new UserError(`${JSON.stringify(odd)} is not the name of a package`);
  const missing: string[] = [];
  for (const name of packages) {
    const answer = await runManager([...manager.query, name], host).catch(() => undefined);
    if (answer === undefined || (manager.installed && answer !== manager.installed)) missing.push(name);
  }
  return { manager, missing };
}

function runManager([name = "", ...args]: string[], { environment, secrets }: AgentHost): Promise<string> {
  const env = { ...environment, DEBIAN_FRONTEND: "noninteractive" };
  return runStep(name, { program: findExecutable(name, env) ?? name, args, cwd: "/", env }, secrets);
}
