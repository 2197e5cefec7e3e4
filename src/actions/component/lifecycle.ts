// What happens around a component's resources: its support files, setup and teardown.
import type { ActionContext, ActiveCall } from "../../engine/action.ts";
import { isSuspension } from "../../engine/errors.ts";
import type { AgentHost } from "../../engine/host.ts";
import { scaffoldSupportFiles } from "../../manifest/support-files.ts";
import type { ComponentPlan } from "../../plan/plan.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { messageOf } from "../../platform/errors.ts";
import { Once } from "../../platform/sharing/once.ts";

const commands = pack("actions/component/commands");

/** Undefined when there is nothing to wait for. */
export function setUp(call: ActiveCall, context: ActionContext): Promise<void> | undefined {
  const { host } = context;
  const { plan } = call.component;
  const seen = host.shared("components seen", () => new Set<ComponentPlan>());
  if (!seen.has(plan)) scaffold(plan, host);
  seen.add(plan);
  const { pythonPackages, osPackages, commands: lines } = plan.setup;
  if (pythonPackages.length + osPackages.length + lines.length === 0) return undefined;
  return host
    .shared("component setups", () => new Once<void>())
    .run(plan, () => commands().runSetup(call, context));
}

/** A failed command is only logged. A background run that is suspended tears down when the call really ends. */
export async function tearDown(call: ActiveCall, context: ActionContext): Promise<void> {
  const { aborted, reason } = context.signal;
  const work = (): Promise<null> =>
    commands()
      .runTeardown(call, context)
      .then(() => null);
  if (!isSuspension(reason)) await (aborted ? work() : context.once("teardown", undefined, work));
}

function scaffold(plan: ComponentPlan, host: AgentHost): void {
  const directory = host.isSource ? host.existingDirectory(plan.directory) : undefined;
  try {
    if (directory) scaffoldSupportFiles(plan, directory, { mergesEnv: false });
  } catch (error) {
    host.log.warn(`Cannot write the support files of the component "${plan.name}": ${messageOf(error)}`);
  }
}
