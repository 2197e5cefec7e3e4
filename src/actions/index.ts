// The table of all actions, by the YAML key that selects each.
import type { Action } from "../engine/action.ts";
import type { ActionTable } from "../plan/action-definition.ts";
import { pack } from "../platform/bundle/packs.ts";
import { action as agent } from "./agent.ts";

type ActionModule = { action: Action };

/** Every action by its YAML key. One that is a pack costs nothing until a workflow uses it. */
const MODULES = new Map<string, () => ActionModule>([
  ["agent", () => ({ action: agent })],
  ["chat", pack("actions/chat/chat")],
  ["httpClient", pack("actions/http/http-client")],
  ["sql", pack("actions/sql/sql")],
  ["python", pack("actions/python/python")],
  ["exec", pack("actions/exec/exec")],
  ["js", pack("actions/js/js")],
  ["component", pack("actions/component/component")],
  ["scraper", pack("actions/search/scraper")],
  ["searchWeb", pack("actions/search/search-web")],
  ["searchLocal", pack("actions/search/search-local")],
  ["embedding", pack("actions/search/embedding")],
  ["vectorStore", pack("actions/search/vector-store")],
  ["loader", pack("actions/loader/loader")],
  ["browser", pack("actions/browser/browser")],
  ["email", pack("actions/email/email")],
  ["file", pack("actions/file/file")],
  ["botReply", pack("actions/bot-reply")],
  ["git", pack("actions/git/git")],
  ["transcribe", pack("actions/transcribe/transcribe")],
  ["approval", pack("actions/approval")],
  ["wait", pack("actions/wait")],
  ["builtin", pack("catalog/builtin")],
]);

export const actions: ActionTable<Action> = {
  keys: [...MODULES.keys()],
  get: (key) => MODULES.get(key)?.().action,
};
