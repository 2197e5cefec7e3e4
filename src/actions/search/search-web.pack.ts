// The `searchWeb` action, and the search providers that it can ask.
import { type ActionContext, defineAction } from "../../engine/action.ts";
import { choice, integer, required, text } from "../../language/fields.ts";
import type { Value } from "../../language/values/values.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { parseOutside, z } from "../../platform/content/outside-values.pack.ts";
import { UserError } from "../../platform/errors.ts";
import { askService } from "../http/service.ts";
import { namedConnection } from "../settings.ts";
import { withJson } from "./with-json.ts";

const html = pack("documents/html");

interface Search {
  origin: string;
  query: string;
  maxResults: number;
  apiKey: string;
}

type Hit = { title: string; url: string; snippet: string };

const words = z.nullish(z.string());
const TavilyReply = z.object({
  answer: words,
  results: z.array(
    z.object({ title: z.string(), url: z.string(), content: words, score: z.nullish(z.number()) }),
  ),
});
const BraveReply = z.object({
  web: z.nullish(
    z.object({ results: z.array(z.object({ title: z.string(), url: z.string(), description: words })) }),
  ),
});
const BingReply = z.object({
  webPages: z.optional(
    z.object({ value: z.array(z.object({ name: z.string(), url: z.string(), snippet: words })) }),
  ),
});

export async function askTavily(
  { origin, query, maxResults, apiKey }: Search,
  context: ActionContext,
  wantsAnswer: boolean,
): Promise<z.infer<typeof TavilyReply> & { reply: Value }> {
  const json = {
    query,
    max_results: Math.min(maxResults, 20),
    ...(wantsAnswer ? { include_answer: true } : { api_key: apiKey }),
  };
  const reply =
    (await askService("Tavily", { url: `${origin}/search`, bearer: apiKey, json }, context)).json() ?? null;
  return { ...parseOutside(TavilyReply, reply, "The reply from Tavily"), reply };
}

async function askWithKey(
  name: string,
  path: string,
  header: string,
  most: number,
  search: Search,
  context: ActionContext,
): Promise<unknown> {
  const url = `${search.origin}${path}?${new URLSearchParams({ q: search.query, count: String(Math.min(search.maxResults, most)) })}`;
  return (
    await askService(name, { url, headers: { [header]: search.apiKey, accept: "application/json" } }, context)
  ).json();
}

const ADVERTISEMENT = /duckduckgo\.com\/y\.js/;
const BING = "https://api.bing.microsoft.com";

const PROVIDERS = {
  ddg: {
    origin: "https://html.duckduckgo.com",
    async search({ origin, query }, context) {
      const { status, text } = await askService(
        "DuckDuckGo",
        { url: `${origin}/html/?${new URLSearchParams({ q: query })}` },
        context,
      );
      if (status === 202) throw new UserError("DuckDuckGo is refusing automated searches for now");
      const $ = html().load(text());
      return $("a.result__a")
        .toArray()
        .map((link) => {
          const href = link.attribs["data-href"] ?? link.attribs.href ?? "";
          // A link may lead through DuckDuckGo's own redirect.
          return {
            title: $(link).text().trim(),
            url: URL.parse(href, origin)?.searchParams.get("uddg") ?? href,
            snippet: "",
          };
        })
        .filter(({ url }) => !ADVERTISEMENT.test(url));
    },
  },
  brave: {
    origin: "https://api.search.brave.com",
    async search(search, context) {
      const reply = await askWithKey(
        "Brave",
        "/res/v1/web/search",
        "X-Subscription-Token",
        20,
        search,
        context,
      );
      const { web } = parseOutside(BraveReply, reply, "The reply from Brave");
      // A description is HTML, with the query's words in <strong>.
      return (web?.results ?? []).map(({ title, url, description }) => ({
        title,
        url,
        snippet: html()
          .load(description ?? "")
          .text(),
      }));
    },
  },
  bing: {
    origin: BING,
    async search(search, context) {
      if (search.origin === BING) {
        throw new UserError("Microsoft has retired Bing's search API", {
          hint: "Use another provider, or name a service with the same API in KDEPS_BING_URL.",
        });
      }
      const reply = await askWithKey(
        "Bing",
        "/v7.0/search",
        "Ocp-Apim-Subscription-Key",
        50,
        search,
        context,
      );
      const { webPages } = parseOutside(BingReply, reply, "The reply from Bing");
      return (webPages?.value ?? []).map(({ name, url, snippet }) => ({
        title: name,
        url,
        snippet: snippet ?? "",
      }));
    },
  },
  tavily: {
    origin: "https://api.tavily.com",
    search: async (search, context) =>
      (await askTavily(search, context, false)).results.map(({ title, url, content }) => ({
        title,
        url,
        snippet: content ?? "",
      })),
  },
} satisfies Record<
  string,
  { origin: string; search(search: Search, context: ActionContext): Promise<Hit[]> }
>;

export const action = defineAction({
  key: "searchWeb",
  description: "Searches the web.",
  fields: {
    query: required(text("What to search for.")),
    provider: choice(
      ["ddg", "brave", "bing", "tavily"],
      "The search service. DuckDuckGo (ddg) needs no key. The default is ddg.",
    ),
    maxResults: integer("The most results to return. The default is 5.", { min: 0 }),
    apiKey: text("The search service's API key."),
    connectionName: text(
      "The name of a connection under search_connections in config.yaml, which supplies the API key.",
    ),
  },
  timeout: { defaultMs: 15_000 },
  async run({ query, provider = "ddg", maxResults: most, apiKey: given, connectionName }, context) {
    const { host } = context;
    const apiKey =
      given || (connectionName && namedConnection(host, "search", connectionName, ["apiKey"]).apiKey) || "";
    if (query.trim() === "") throw new UserError("searchWeb has nothing to search for: its query is empty");
    if (!apiKey && provider !== "ddg")
      throw new UserError(`searchWeb with ${provider} needs the key "apiKey" or "connectionName"`);
    host.secrets.add(apiKey);
    const origin = (
      host.variable(`KDEPS_${provider.toUpperCase()}_URL`) ?? PROVIDERS[provider].origin
    ).replace(/\/+$/, "");
    const maxResults = most || 5;
    const results = (await PROVIDERS[provider].search({ origin, query, maxResults, apiKey }, context)).slice(
      0,
      maxResults,
    );
    return withJson({ results, count: results.length, query, provider });
  },
});
