// Works out from a plan what its image needs, whichever builder makes it: a name, ports, variables and models.

import { connectionVariable } from "../../actions/settings.ts";
import { isSecretField } from "../../doors/bots/credentials.ts";
import { isSharedSecret } from "../../doors/http/guards/jwt/jwt.pack.ts";
import { hasTemplate } from "../../language/expression/template-scanner.ts";
import { backendOfModel } from "../../models/backends.ts";
import { hasBackgroundRuns, hasSchedule } from "../../plan/background-entries.ts";
import { BOT_PLATFORMS, blockKeyOf, webhookPortOf } from "../../plan/bots.ts";
import type { AgentSettings, Plan, WorkflowPlan } from "../../plan/plan.ts";
import { DEFAULT_PORT, portOf } from "../../plan/ports.ts";
import { UserError } from "../../platform/errors.ts";
import type { Io } from "../../platform/io.ts";
import { holdsSecret, isSecretName } from "../../platform/log/secret-names.ts";
import { componentsOf, type Summary } from "../../summary/summary.pack.ts";

export const USER_ID = 10001;
export const HOME = "/app";
export const PROGRAM = "/usr/local/bin/kdeps";
export const USUAL_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";
/** Times are in seconds. */
const HEALTH_CHECK = { interval: 30, timeout: 10, startPeriod: 30, retries: 3 };

export interface Profile {
  plan: Plan;
  summary: Summary;
  entry: WorkflowPlan;
  settings: AgentSettings;
  /** The entry agent's, as an image's name may be written. */
  name: string;
  version: string;
  /** The web port is absent when the API shares it. `whatsapp` is the port of that bot's webhook. */
  ports: { api?: number; web?: number; whatsapp?: number };
  osPackages: string[];
  /** Undefined when the image has no Ollama. */
  ollama: { models: string[]; isOffline: boolean } | undefined;
  /** Undefined when no agent has a background or scheduled entry. */
  runs: { hasSchedule: boolean; server: RunsServer | undefined } | undefined;
}

/** The variable that names a PostgreSQL server for background runs, in `agentSettings.env` or the exporting shell. */
interface RunsServer {
  variable: string;
  isInShell: boolean;
}

const THIS_MACHINE = /^(?:\w+:\/\/)?(?:localhost|127\.[\d.]+|0\.0\.0\.0|\[::1?\])(?:[:/]|$)/i;
const SHELL_VARIABLES = [
  "KDEPS_DEFAULT_BACKEND",
  "KDEPS_LLM_BASE_URL",
  "KDEPS_LLM_MODELS",
  "KDEPS_LLM_ROUTER",
  "KDEPS_OFFLINE_MODE",
  "OLLAMA_HOST",
];

/** `embedded` are the models that the executable serves itself. */
export function profileOf(plan: Plan, summary: Summary, embedded: readonly string[], { env }: Io): Profile {
  const entry = plan.agents.find(({ name }) => name === plan.entry) as WorkflowPlan;
  const { apiServer, webServer, agentSettings: settings = {} } = entry.settings;
  const port = Number(settings.env?.KDEPS_PORT) || (portOf(entry.settings) ?? DEFAULT_PORT);
  const webPort = apiServer ? (webServer?.portNum ?? port) : port;
  const listed = [
    ...plan.agents.flatMap((agent) => agent.settings.agentSettings?.models ?? []),
    ...(env.KDEPS_LLM_MODELS?.match(/[^,\s]+/g) ?? []),
  ].filter((model) => !embedded.includes(model) && backendOfModel(model) === "ollama");
  const asked = summary.needs.filter(({ kind }) => kind === "ollama").map(({ name }) => name);
  const hasOllama = settings.installOllama ?? listed.length + asked.length > 0;
  return {
    ...{ plan, summary, entry, settings },
    name:
      entry.name
        .toLowerCase()
        .replace(/[^a-z0-9]+/g, (run) => (/^(?:\.|_|-+)$/.test(run) ? run : "-"))
        .replace(/^[._-]+|[._-]+$/g, "") || "agent",
    version:
      entry.version
        .toLowerCase()
        .replace(/[^\w.-]+/g, "-")
        .replace(/^[.-]+/, "")
        .slice(0, 128) || "latest",
    ports: {
      api: apiServer && port,
      web: webServer && (!apiServer || webPort !== port) ? webPort : undefined,
      whatsapp: webhookPortOf(entry.settings),
    },
    osPackages: [
      ...new Set(
        plan.agents.flatMap((agent) => [
          ...(agent.settings.agentSettings?.osPackages ?? []),
          ...componentsOf(agent, plan).flatMap(({ setup }) => setup.osPackages),
        ]),
      ),
    ],
    ollama: hasOllama
      ? {
          models: [...new Set([...listed, ...asked])].filter(Boolean),
          isOffline: settings.offlineMode === true || env.KDEPS_OFFLINE_MODE === "true",
        }
      : undefined,
    runs: runsOf(plan, settings, env),
  };
}

function runsOf(plan: Plan, settings: AgentSettings, shell: Io["env"]): Profile["runs"] {
  if (!plan.agents.some(hasBackgroundRuns)) return undefined;
  const urlIn = (name: string): string => settings.env?.[name] || shell[name] || "";
  const variable = urlIn("KDEPS_RUNS_URL") ? "KDEPS_RUNS_URL" : "KDEPS_STATE_URL";
  const isPostgres = /^postgres(?:ql)?:\/\//.test(urlIn(variable));
  if (!isPostgres && variable === "KDEPS_RUNS_URL")
    throw new UserError(`${variable} must be a postgres:// URL`);
  return {
    hasSchedule: plan.agents.some(hasSchedule),
    server: isPostgres ? { variable, isInShell: !settings.env?.[variable] } : undefined,
  };
}

/** Whether `--health-check` has a server to ask. A bot's webhook does not count. */
export function hasHealthCheck({ api, web }: Profile["ports"]): boolean {
  return api !== undefined || web !== undefined;
}

interface ContainerSettings {
  user: string;
  exposedPorts: number[];
  healthCheck: typeof HEALTH_CHECK | undefined;
}

/** How the image's container runs. The Dockerfile and the image that is written without Docker both say this. */
export function containerSettingsOf({ ports }: Profile): ContainerSettings {
  return {
    user: `${USER_ID}:${USER_ID}`,
    exposedPorts: Object.values(ports).flatMap((port) => port || []),
    healthCheck: hasHealthCheck(ports) ? HEALTH_CHECK : undefined,
  };
}

/** The variables that every image sets. */
export function imageVariables(): Record<string, string> {
  return { HOME, KDEPS_BIND_HOST: "0.0.0.0", PYTHONUNBUFFERED: "1" };
}

/** The entry agent's variables, over the model settings of the exporting shell. */
export function exportedVariables({ settings }: Profile, { env, secrets, log }: Io): Record<string, string> {
  const inherited = SHELL_VARIABLES.flatMap((name): [string, string][] => {
    const value = env[name];
    if (!value) return [];
    const isSecret = secrets.redact(value) !== value;
    if (!isSecret && !THIS_MACHINE.test(value)) return [[name, value]];
    log.warn(`Left out this shell's ${name}: it ${isSecret ? "holds a secret" : "names this machine"}`);
    return [];
  });
  return Object.fromEntries(
    [...inherited, ...Object.entries(settings.env ?? {})].sort(([a], [b]) => (a < b ? -1 : a > b ? 1 : 0)),
  );
}

/** Whoever can pull an image can read every manifest in it. */
export function refuseSecrets(profile: Profile, io: Io): void {
  const { plan } = profile;
  for (const { name, settings, entries = [] } of plan.agents) {
    const signed = entries.find(({ webhook }) => webhook && !hasTemplate(webhook.secret));
    if (signed) {
      throw new UserError(
        `Cannot put "${name}" into an image: the webhook of "${signed.name}" has its secret written out`,
        {
          hint: `Write secret: "{{ env('HOOK_SECRET') }}", and set that variable where the image runs.`,
        },
      );
    }
    for (const platform of BOT_PLATFORMS) {
      const block = settings.input?.bot?.[blockKeyOf(platform)] ?? {};
      const field = Object.keys(block).find((key) => isSecretField(key) && block[key]);
      if (field)
        throw new UserError(
          `Cannot put "${name}" into an image: its settings.input.bot.${blockKeyOf(platform)}.${field} is a secret`,
          { hint: `Remove it, and set ${connectionVariable("bot", platform, field)} where the image runs.` },
        );
    }
    const jwtKey = settings.apiServer?.auth?.jwt?.key;
    if (jwtKey && isSharedSecret(jwtKey)) {
      throw new UserError(
        `Cannot put "${name}" into an image: its settings.apiServer.auth.jwt.key is a secret`,
        {
          hint: `Write key: "{{ env('JWT_SECRET') }}", and set that variable where the image runs.`,
        },
      );
    }
    const key = Object.entries(settings.agentSettings?.env ?? {}).find(
      ([variable, value]) => value && isSecretName(variable) && holdsSecret(variable, value),
    )?.[0];
    const place = key
      ? `agentSettings.env.${key}`
      : settings.apiServer?.auth?.token
        ? "apiServer.auth.token"
        : undefined;
    if (place) {
      throw new UserError(`Cannot put "${name}" into an image: its settings.${place} is a secret`, {
        hint: `Remove it, and set ${key ?? "KDEPS_API_AUTH_TOKEN"} where the image runs.`,
      });
    }
  }
  warnOfLikelySecrets(profile, "image", io);
}

/** Names such as `STRIPE_KEY` may also hold an ordinary value, so they are no reason to refuse. */
export function warnOfLikelySecrets({ plan }: Profile, output: string, { log }: Io): void {
  for (const { name, settings } of plan.agents) {
    for (const [variable, value] of Object.entries(settings.agentSettings?.env ?? {})) {
      if (!value || isSecretName(variable) || !holdsSecret(variable, value)) continue;
      log.warn(
        `The settings.agentSettings.env.${variable} of "${name}" looks like a secret, and whoever has the ${output} can read it. If it is one, remove it, and set it where the agent runs.`,
      );
    }
  }
}

export function warnOfLocalState({ summary, name }: Profile, remedy: string, { log }: Io): void {
  if (summary.keepsLocalState)
    log.warn(
      `"${name}" keeps sessions, memory or a SQLite file on its own disk, which a restart loses. ${remedy}`,
    );
}
