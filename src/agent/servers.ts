// Decides which agents of a plan listen, and where.
import type { Supervisor } from "../doors/door.ts";
import type { Address } from "../doors/http/address.ts";
import { listen } from "../doors/http/listen.ts";
import type { AgentHost } from "../engine/host.ts";
import type { Plan } from "../plan/plan.ts";
import { DEFAULT_PORT, portOf } from "../plan/ports.ts";
import { UserError } from "../platform/errors.ts";
import { hasServer } from "./front.ts";
import type { RunOptions } from "./run-options.ts";
import { stateServer } from "./setup/state-choice.ts";

/** `supervisors` has the front agent's first. Gives the address of that agent, if it has a server. */
export async function startServers(
  plan: Plan,
  supervisors: readonly Supervisor[],
  options: RunOptions,
): Promise<Address | undefined> {
  const [front, ...others] = supervisors as [Supervisor, ...Supervisor[]];
  const agents = supervisors.map(({ agent }) => agent);
  const open = (supervisor: Supervisor, port: number | undefined): Promise<Address[]> => {
    const { host } = supervisor.agent;
    return listen(
      {
        supervisor,
        agents,
        plan,
        isFront: supervisor === front,
        isDev: options.dev === true,
        stateServer: () => stateServer(host),
      },
      {
        host: options.host ?? (options.selfTestOnly ? "127.0.0.1" : host.variable("KDEPS_BIND_HOST")),
        port,
        isTrial: options.selfTestOnly,
      },
    );
  };
  const owners = new Map<number, string>();
  const { host } = front.agent;
  let address: Address | undefined;
  if (hasServer(host)) {
    const port = options.port ?? (options.selfTestOnly ? 0 : portVariable(host));
    [address] = await open(front, port);
    // The manifest's port counts as taken even when it is overridden: another agent must not turn up on it.
    const written = portOf(host.settings) ?? DEFAULT_PORT;
    for (const taken of [written, port ?? written]) owners.set(taken, host.plan.name);
  }
  for (const supervisor of options.entryOnly ? [] : others) {
    const { plan, settings, log } = supervisor.agent.host;
    const port = portOf(settings);
    if (port === undefined) continue;
    const owner = owners.get(port);
    if (owner === undefined) {
      owners.set(port, plan.name);
      await open(supervisor, port);
    } else {
      log.warn(
        `Port ${port} belongs to "${owner}", so "${plan.name}" is reachable only through agent: calls`,
      );
    }
  }
  return address;
}

export function portVariable(host: AgentHost): number | undefined {
  const text = host.variable("KDEPS_PORT");
  // Kubernetes sets this very name to `tcp://address:port` in a namespace that has a Service called kdeps.
  if (text === undefined || text.startsWith("tcp://")) return undefined;
  const port = Number(text);
  if (Number.isInteger(port) && port >= 1 && port <= 65535) return port;
  throw new UserError(`KDEPS_PORT must be a number from 1 to 65535, not "${text}"`);
}
