// What a workflow's settings and entries need from its host.

import { isAbsolute } from "node:path";
import { hasBackgroundRuns } from "../../plan/background-entries.ts";
import type { LateSetting, WorkflowPlan } from "../../plan/plan.ts";
import { variablesIn } from "./expressions.ts";
import type { Need } from "./need.ts";
import { placeOf, sqlNeed, variableNeed } from "./of-actions.ts";
import { outrankingBotVariable } from "./of-bots.ts";
import { commandNeeds, SHELL } from "./programs.ts";

/** The variables that outrank a setting, so that the setting may stay empty. */
const OUTRANKING: Partial<Record<string, string>> = {
  "apiServer.auth.token": "KDEPS_API_AUTH_TOKEN",
  "session.connection": "KDEPS_STATE_URL",
};

export function needsOfSettings(agent: WorkflowPlan): Need[] {
  const { settings, lateSettings, entries = [] } = agent;
  const isLate = (key: string): boolean => lateSettings.some(({ path }) => path.join(".") === key);
  const needs: Need[] = [...needsOfSite(agent), ...lateSettings.flatMap(variablesOfSetting)];
  for (const [connectionName, { migrations, connection }] of Object.entries(settings.sqlConnections ?? {})) {
    // Migrations open a connection that no action may use.
    if (migrations) needs.push(sqlNeed({ connectionName }, placeOf(agent.source), agent));
    needs.push(...variablesOfConnection(connection));
  }
  if (settings.certFile || settings.keyFile || isLate("certFile") || isLate("keyFile")) {
    const text = "the certificate and key for HTTPS: settings.certFile and settings.keyFile";
    needs.push({ kind: "file", name: "certFile", text, trial: { type: "serverTls" } });
  } else if (settings.letsEncrypt) {
    const text = "port 80 or 443 open to the ACME server, for settings.letsEncrypt";
    needs.push({ kind: "service", name: "letsEncrypt", text, trial: { type: "serverTls" } });
  }
  if (settings.apiServer)
    needs.push({
      kind: "secret",
      name: "token",
      text: "the API token",
      trial: { type: "token" },
      isUnlisted: true,
    });
  const { type } = settings.session ?? {};
  if (type === "redis" || type === "postgres" || isLate("session.type")) {
    const text = "the server for sessions: settings.session.connection, or KDEPS_STATE_URL";
    needs.push({ kind: "connection", name: "session", text, trial: { type: "sessions" } });
  }
  if (hasBackgroundRuns(agent)) {
    const text = "a store for background runs";
    needs.push({ kind: "connection", name: "runs", text, trial: { type: "runs" }, isUnlisted: true });
  }
  for (const { name, webhook } of entries) {
    if (!webhook) continue;
    const text = `the ${webhook.type} webhook secret of the entry "${name}"`;
    needs.push(
      { kind: "secret", name, text, trial: { type: "webhook", entry: name } },
      ...variableNeeds(webhook.secret),
    );
  }
  return needs;
}

export function variableNeeds(part: unknown): Need[] {
  return [...variablesIn(part)].map(([name, isOptional]) => variableNeed(name, isOptional));
}

/** Those that a connection string reads as `${NAME}`. */
export function variablesOfConnection(written: unknown): Need[] {
  return (String(written ?? "").match(/(?<=\$\{)\w+(?=\})/g) ?? []).map((name) => variableNeed(name, false));
}

function variablesOfSetting({ path, template, type }: LateSetting): Need[] {
  const key = path.join(".");
  const given = /^agentSettings\.env\.(.+)/.exec(key)?.[1];
  // Left empty, each of these has the product's own default.
  const hasDefault =
    type !== "text" ||
    /(?:hostIp|session\.path|ollamaUrl|timezone|pythonVersion|letsEncrypt\.(?:email|cacheDir|directoryUrl))$/.test(
      key,
    );
  return [
    ...[...variablesIn(template)].map(([name, isOptional]) =>
      variableNeed(
        name,
        isOptional || hasDefault,
        given === name ? undefined : (given ?? OUTRANKING[key] ?? outrankingBotVariable(key)),
      ),
    ),
    ...(key.startsWith("sqlConnections.") ? variablesOfConnection(template) : []),
  ];
}

function needsOfSite({ settings }: WorkflowPlan): Need[] {
  return (settings.webServer?.routes ?? []).flatMap(
    ({ path = "a route", serverType, command, publicPath = "" }, route): Need[] => {
      if (command) return [SHELL, ...commandNeeds(command, path), ...variableNeeds(command)];
      if (serverType === "app")
        return [
          { kind: "service", name: path, text: `the app behind ${path}`, trial: { type: "app", route } },
        ];
      const text = `the folder that ${path} serves`;
      return [
        {
          kind: "file",
          name: publicPath,
          text,
          trial: { type: "publicFolder", route },
          isUnlisted: !isAbsolute(publicPath),
        },
      ];
    },
  );
}
