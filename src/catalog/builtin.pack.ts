// The action behind each standard component. Its component.yaml declares the inputs, and a module here does the work.
import { defineAction } from "../engine/action.ts";
import { compileText } from "../language/expression/compile.ts";
import { choice, custom, map, required, text } from "../language/fields.ts";
import { toText } from "../language/values/text.ts";
import { variablesRead } from "../manifest/support-files.ts";
import { pack } from "../platform/bundle/packs.ts";
import { CatalogCall, type Fallback, type Work } from "./call.ts";
import * as services from "./services.ts";

type Module = () => { work: Work };

const MODULES: Record<string, Module> = {
  scraper: pack("catalog/components/scraper"),
  search: () => ({ work: services.search }),
  "search-local": pack("catalog/components/search-local"),
  tts: pack("catalog/components/tts"),
  email: pack("catalog/components/email"),
  pdf: pack("catalog/components/pdf"),
  calendar: pack("catalog/components/calendar"),
  embedding: pack("catalog/components/embedding"),
  memory: pack("catalog/components/memory"),
  browser: pack("catalog/components/browser"),
  botreply: () => ({ work: services.botReply }),
  remoteagent: () => ({ work: services.remoteAgent }),
  autopilot: pack("catalog/components/autopilot"),
  federation: pack("catalog/components/federation"),
  input: () => ({
    work: ({ inputs }) => Object.fromEntries(Object.entries(inputs).filter(([, value]) => value !== "")),
  }),
};

const FALLBACK = custom<Fallback>(text(), (written) => {
  const evaluate = compileText(toText(written));
  const [variable] = variablesRead(written);
  return (scope) => ({ value: evaluate(scope), variable });
});

export const action = defineAction({
  key: "builtin",
  description: "Does the work of a standard component, with the inputs of the call that it runs in.",
  fields: {
    name: required(choice(Object.keys(MODULES), "The name of the standard component.")),
    fallbacks: map(FALLBACK, "The values to use for inputs that the call leaves empty."),
  },
  timeout: { defaultMs: 30_000 },
  async run({ name, fallbacks = {} }, context) {
    const output = await (MODULES[name] as Module)().work(new CatalogCall(name, fallbacks, context));
    return name === "input" ? output : { success: true, ...output };
  },
});
