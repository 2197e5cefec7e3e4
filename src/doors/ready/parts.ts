// Lists what an agent needs in order to serve, each part with a check that makes and changes nothing.

import { once } from "node:events";
import { connect } from "node:net";
import type { AgentHost } from "../../engine/host.ts";
import type { WorkflowAgent } from "../../engine/workflow-agent.ts";
import { platformsOf } from "../../plan/bots.ts";
import { storageOf } from "../../store/agent-storage.ts";
import { type BotState, botsOf } from "../bots/bot-list.ts";
import { type AppState, webAppsOf } from "../web/app-list.ts";
import { checkConnection, namedConnections, pingServer } from "./databases.ts";
import { checkSqliteFile } from "./sqlite-file.ts";

export interface Part {
  /** It is shown to anyone, so it holds no address and no path of a file. */
  name: string;
  /** Throws if the part does not work. */
  check(signal: AbortSignal): Promise<void> | void;
}

/** Gives a function, since a web server may be started after the first probe. */
export function partsOf(agent: WorkflowAgent, isInAgency: boolean): () => Part[] {
  const { host } = agent;
  const connections = namedConnections(agent).map(
    (name): Part => ({
      name: `sql connection ${name ?? "default"}`,
      check: (signal) => checkConnection(name, host, signal),
    }),
  );
  const lasting = [...storeParts(host), ...connections];
  return () =>
    [...lasting, ...webAppsOf(host).map(appPart), ...botsOf(host).map(botPart)].map((part) =>
      isInAgency ? { ...part, name: `${part.name} of ${host.plan.name}` } : part,
    );
}

function storeParts(host: AgentHost): Part[] {
  const { places, runs } = storageOf(host);
  const onServer = (name: string, url: string): Part => ({
    name,
    check: (signal) => pingServer(url, host, signal),
  });
  const inFile = (name: string, find: () => string | undefined): Part => ({
    name,
    check: () => checkSqliteFile(find(), host),
  });
  const inHome = (name: string, file: string): Part => inFile(name, () => places?.home.findState(file));

  const stateUrl = host.variable("KDEPS_STATE_URL");
  const runsUrl = host.variable("KDEPS_RUNS_URL") ?? stateUrl;
  const parts = [inHome("embedding store", "embedding.db")];
  if (runs) parts.push(runsUrl ? onServer("runs server", runsUrl) : inHome("runs store", "runs.db"));
  if (stateUrl) return [onServer("state server", stateUrl), ...parts];

  const { type = "sqlite", connection = "" } = host.settings.session ?? {};
  if (platformsOf(host.settings).length > 0) parts.push(inHome("bot store", "bots.db"));
  if (type === "sqlite") parts.push(inFile("session store", () => places?.sessionFile.find()));
  else if (type !== "memory") parts.push(onServer("session server", connection));
  return [
    inFile("memory store", () => places?.memoryFile.find()),
    inHome("conversation store", "conversations.db"),
    inHome("federation store", "federation.db"),
    ...parts,
  ];
}

function botPart(bot: BotState): Part {
  return {
    name: `${bot.platform} bot`,
    check() {
      if (bot.problem !== undefined) throw new Error(bot.problem);
    },
  };
}

function appPart(app: AppState): Part {
  const { path, serverType, appPort } = app.route;
  return {
    name: `web app ${path}`,
    async check(signal) {
      if (app.hasCrashed) throw new Error("it has crashed");
      if (serverType !== "app" || appPort === undefined) return;
      const socket = connect({ host: "127.0.0.1", port: appPort });
      await once(socket, "connect", { signal }).finally(() => socket.destroy());
    },
  };
}
