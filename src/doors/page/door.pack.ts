// Serves the page at /_ui. Its files are the same for every agent and need no token; what describes the agent does.
import { hasStoredRuns } from "../../plan/background-entries.ts";
import type { Entry, WorkflowPlan } from "../../plan/plan.ts";
import { PAGE_ASSETS } from "../../platform/bundle/packaged-files.ts";
import { pack, readAsset } from "../../platform/bundle/packs.ts";
import type { DoorSetting } from "../door.ts";
import { UNCACHED_JSON } from "../http/exchange.ts";
import type { Claim, HttpDoor } from "../http/http-door.ts";
import { methodNotAllowed } from "../http/refusal.ts";
import type { AgentDescription, FormDescription } from "./description.ts";

const openApi = pack("doors/openapi/openapi");

/** The page may run its own script, use its own styles and call its own agent. It may load nothing else. */
const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "connect-src 'self'",
  "img-src data:",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types dompurify",
].join("; ");

export function pageDoor({ supervisor }: DoorSetting): HttpDoor {
  const { plan, settings } = supervisor.agent.host;
  const claims = new Map<string, Claim>([
    ["/_ui", fileClaim("index.html", "text/html")],
    // The page's addresses are relative, so that it works below a proxy's prefix. They count on there being no slash.
    ["/_ui/", { access: "public", answer: ({ exchange }) => exchange.send(308, ["Location", "../_ui"], "") }],
    ["/_ui/page.js", fileClaim("page.js", "text/javascript")],
    ["/_ui/page.css", fileClaim("page.css", "text/css")],
    ["/_ui/agent.json", descriptionClaim(describeAgent(plan, supervisor.background !== undefined))],
    ["/_ui/openapi.json", jsonClaim(() => openApi().openApiOf(plan, { settings, url: "/" }))],
  ]);
  return {
    routes: [["GET", "/_ui"]],
    // This door starts no run, so a missing token lets nobody run the agent through it.
    isAllSigned: true,
    claim({ method, path }) {
      const claim = claims.get(path);
      return claim && method !== "GET" ? methodNotAllowed(["GET"]) : claim;
    },
  };
}

function fileClaim(name: string, type: string): Claim {
  const headers = [
    ...["Content-Type", `${type}; charset=utf-8`],
    ...["Content-Security-Policy", POLICY],
    ...["Cache-Control", "no-cache"],
  ];
  let content: Buffer | undefined;
  return {
    access: "public",
    answer({ exchange }) {
      content ??= readAsset(PAGE_ASSETS + name);
      exchange.send(200, headers, content);
    },
  };
}

function jsonClaim(describe: () => unknown): Claim {
  let text: string | undefined;
  return {
    answer({ exchange }) {
      text ??= JSON.stringify(describe());
      exchange.send(200, UNCACHED_JSON, text);
    },
  };
}

function descriptionClaim(agent: AgentDescription): Claim {
  return {
    answer: ({ exchange, user }) =>
      exchange.send(200, UNCACHED_JSON, JSON.stringify({ ...agent, user: user?.sub })),
  };
}

function describeAgent(
  { name, version, description, entries = [] }: WorkflowPlan,
  hasRuns: boolean,
): AgentDescription {
  return {
    name,
    version: version ?? "",
    description: description ?? "",
    chats: entries.filter(({ model }) => model).map(({ name, description }) => ({ name, description })),
    forms: entries.flatMap((entry) => describeForm(entry) ?? []),
    backgroundEntries: hasRuns ? entries.filter(hasStoredRuns).map(({ name }) => name) : undefined,
  };
}

function describeForm(entry: Entry): FormDescription | undefined {
  if (entry.model || !entry.route) return undefined;
  return {
    name: entry.name,
    description: entry.description,
    ...entry.route,
    access: entry.webhook ? "signed" : entry.public ? "public" : "token",
    background: entry.background === true,
    // Only the command line may set a path.
    inputs: entry.inputs.filter(({ type }) => type !== "path"),
  };
}
