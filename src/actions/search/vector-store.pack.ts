// The `vectorStore` action: stores documents with their vectors, and finds those nearest to a query.
import type { Dialect } from "../../databases/database.ts";
import { urlOfGoDsn } from "../../databases/mysql/go-dsn.ts";
import { type ActionContext, defineAction } from "../../engine/action.ts";
import type { Evaluator } from "../../language/expression/compile.ts";
import { hasTemplate } from "../../language/expression/template-scanner.ts";
import {
  type CustomSite,
  choice,
  custom,
  type Evaluated,
  input,
  integer,
  list,
  map,
  object,
  required,
  text,
} from "../../language/fields.ts";
import { pathFormat } from "../../language/splice/path-splice.ts";
import { compileFormat } from "../../language/splice/splice.ts";
import { baseUrl } from "../../language/splice/url-splice.ts";
import { stringifyJson } from "../../language/values/json.ts";
import { toText } from "../../language/values/text.ts";
import type { Json, JsonMap, ValueMap } from "../../language/values/values.ts";
import { keyVariableOf } from "../../models/backends.ts";
import type { Endpoint } from "../../models/conversation.ts";
import type { BlockProblem } from "../../plan/action-definition.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { shortened, UserError } from "../../platform/errors.ts";
import type { Collection } from "../../store/collections/collection.ts";
import { JsonTable, type StoredDocument } from "../../store/collections/json-table/json-table.ts";
import { useCollection } from "../collections.ts";
import { addressOf, type ConnectionString, kindOf, SQLITE_SCHEME } from "../sql/address.ts";
import { compileConnection } from "../sql/connection-splice.ts";
import { useServer } from "../sql/use-server.ts";
import { dialectOf, meansPlainServer, PLAIN_SERVER, PROVIDERS } from "./vector-providers.ts";

const embeddings = pack("actions/search/embedding-client");

const DEFAULT_TOP_K = 5;
const PROVIDER_NAMES = [...PROVIDERS.keys()].join(", ");

const fields = {
  operation: required(choice(["add_documents", "similarity_search"], "The operation to perform.")),
  provider: text(`The database: ${PROVIDER_NAMES}.`),
  url: custom(text("A connection string or a connection's name. For local, the SQLite file."), compileUrl),
  apiKey: text("Has no effect: a database's password is part of url."),
  collection: required(text("The name of the collection. In PostgreSQL and MySQL, it is the table's name.")),
  embedModel: required(text("The model that makes the vectors.")),
  embedBackend: text("The model's provider. The default is openai."),
  embedBaseURL: baseUrl("The address of a server that speaks OpenAI's protocol."),
  documents: list(
    object({
      content: required(text("The document's text.")),
      metadata: map(input(), "Any data to store with the document. A search returns it."),
    }),
    "For add_documents: the documents to store, such as those from a loader action.",
  ),
  query: text("For similarity_search: the text to compare with."),
  topK: integer(`For similarity_search: the most results. The default is ${DEFAULT_TOP_K}.`, { min: 0 }),
};

type Config = Evaluated<typeof fields>;
type Store = Pick<JsonTable, "add" | "search">;

export const action = defineAction({
  key: "vectorStore",
  description:
    "Stores documents in SQLite, PostgreSQL or MySQL, and finds those nearest in meaning to a query.",
  fields,
  aliases: { embedBaseUrl: "embedBaseURL" },
  timeout: { defaultMs: 60_000 },
  check: checkBlock,
  async run(config, context) {
    const { operation, query, topK } = config;
    for (const key of neededKeys(operation, dialectOf(config.provider)))
      if (isEmpty(config[key])) throw new UserError(`vectorStore cannot run, since "${key}" is empty`);
    const endpoint = endpointOf(config, context);
    const embed = (texts: string[]): Promise<number[][]> => embeddings().embed(texts, endpoint, context);

    return useVectorStore(config, context, async (store): Promise<ValueMap> => {
      if (operation === "add_documents") {
        const documents = documentsOf(config, context);
        const ids = await store.add(documents, await embed(documents.map(({ content }) => content)));
        return { added: ids.length, ids };
      }
      const [vector = []] = await embed([query as string]);
      const results = await store.search(vector, topK || DEFAULT_TOP_K);
      return { results, count: results.length, json: stringifyJson(results, { sortKeys: true }) };
    });
  },
});

function compileUrl(written: Json, { block }: CustomSite): Evaluator<ConnectionString> {
  const source = toText(written);
  if (kindOf(source)) return compileConnection(source);
  if (dialectOf(toText(block.provider ?? "")) !== "sqlite")
    return compileConnection(urlOfGoDsn(source, true));
  const path = compileFormat(source, pathFormat);
  return (scope) => ({ text: path(scope), isComputed: true });
}

function checkBlock(block: JsonMap): BlockProblem[] {
  const provider = toText(block.provider ?? "");
  const dialect = dialectOf(provider);
  if (!dialect && !hasTemplate(provider)) {
    const { message, hint } = unsupportedProvider(provider);
    return [{ severity: "unsupported", message, hint, path: provider ? ["provider"] : [] }];
  }
  const problems = neededKeys(toText(block.operation ?? "").toLowerCase(), dialect)
    .filter((key) => isEmpty(block[key]))
    .map((key): BlockProblem => ({ message: `vectorStore needs a value for "${key}"` }));
  const message = '"apiKey" has no effect: a database\'s password is part of "url"';
  return block.apiKey ? [...problems, { severity: "warning", message, path: ["apiKey"] }] : problems;
}

function neededKeys(operation: string, dialect: Dialect | undefined): (keyof Config)[] {
  return [
    "collection",
    "embedModel",
    ...(operation === "add_documents" ? (["documents"] as const) : []),
    ...(operation === "similarity_search" ? (["query"] as const) : []),
    ...(dialect === "postgres" || dialect === "mysql" ? (["url"] as const) : []),
  ];
}

function isEmpty(value: unknown): boolean {
  return !value || (Array.isArray(value) && value.length === 0);
}

function unsupportedProvider(provider: string | undefined): UserError {
  const message = provider
    ? `The vectorStore provider ${JSON.stringify(shortened(provider, 40))} is not supported`
    : 'A vectorStore without a provider means "qdrant", which is not supported';
  return new UserError(message, {
    hint: `The providers are ${PROVIDER_NAMES}. "local" is a SQLite file, and needs no server.`,
  });
}

function endpointOf(
  { embedModel: model, embedBackend: backend, embedBaseURL: baseUrl }: Config,
  { host }: ActionContext,
): Endpoint {
  const { embeddingEndpoint } = embeddings();
  if (!backend || !meansPlainServer(backend, baseUrl))
    return embeddingEndpoint({ backend, model, baseUrl }, host);
  const keyVariable = keyVariableOf(backend.toLowerCase());
  const apiKey = keyVariable && host.variable(keyVariable);
  return { ...embeddingEndpoint({ backend: PLAIN_SERVER, model, baseUrl, apiKey }, host), keyVariable };
}

/** A loader gives an empty document for a blank page, and no model can make a vector of that. */
function documentsOf({ documents = [] }: Config, context: ActionContext): StoredDocument[] {
  const kept = documents.filter(({ content }) => content.trim() !== "");
  if (kept.length === 0)
    throw new UserError("vectorStore has nothing to add, since no document has any text");
  if (kept.length < documents.length)
    warn(
      `${documents.length - kept.length} of the ${documents.length} documents had no text, and were not added`,
      context,
    );
  return kept.map(({ content, metadata = {} }) => ({ content, metadata }));
}

function warn(message: string, { host, scope }: ActionContext): void {
  host.log.warn(message, { resource: scope.actionId });
}

function useVectorStore<T>(
  config: Config,
  context: ActionContext,
  work: (store: Store) => Promise<T>,
): Promise<T> {
  const { provider, collection: name, embedModel, url = { text: "", isComputed: false } } = config;
  const { host } = context;
  const dialect = dialectOf(provider);
  if (!dialect) throw unsupportedProvider(provider);
  if (dialect === "sqlite") {
    const file = url.text.replace(SQLITE_SCHEME, "");
    if (/^\w+:\/\/|@(?:tcp|unix)\(|^\s*\w+\s*=|^:memory:/.test(file))
      throw new UserError('With the provider "local", url must be the path of a file');
    const path = file ? host.databasePath(file) : host.statePath("embedding.db");
    return useCollection({ name, path }, context, async (collection) => {
      await collection.requireModel(embedModel);
      return work(storeIn(collection, embedModel));
    });
  }
  // An empty name would mean the default connection.
  if (url.text === "") throw new UserError('vectorStore cannot run, since "url" is empty');
  const asUrl = (written: string): string => (dialect === "mysql" ? urlOfGoDsn(written) : written);
  // `asUrl` runs twice. Before the lookup, it keeps an address with no colon from being taken for a connection's name.
  // After the lookup, it converts the address that such a name stands for.
  const address = addressOf({ connection: { ...url, text: asUrl(url.text) } }, host);
  return useServer({ ...address, text: asUrl(address.text) }, dialect, context, (server) =>
    work(new JsonTable(server, name, (message) => warn(message, context))),
  );
}

/** The `embedding` component may share the collection. What it knows of a passage is given as metadata. */
function storeIn(collection: Collection, model: string): Store {
  return {
    async add(documents, vectors) {
      const passages = documents.map(({ content, metadata }, at) => ({
        text: content,
        metadata,
        vector: vectors[at],
      }));
      return (await collection.add(passages, model)).map(({ id }) => id);
    },
    async search(vector, limit) {
      return (await collection.search({ vector, limit })).map(({ id, score, text, metadata, ...place }) => ({
        content: text,
        metadata: { ...place, ...metadata },
      }));
    },
  };
}
