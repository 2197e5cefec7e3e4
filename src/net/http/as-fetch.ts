// Serves a library that expects `fetch` from our HTTP client, so that it follows our proxies and certificate authorities.
import { toHeaderBytes } from "./header-text.ts";
import type { HttpClient, HttpResponse } from "./http.pack.ts";

interface FetchRequest {
  url: string;
  method: string | undefined;
  headers: Record<string, string>;
  body: string | undefined;
  signal: AbortSignal | null | undefined;
}

/** `bodyOf` chooses whether the reply is streamed or read whole. A redirect is given to the library, not followed. */
export async function sendAsFetch(
  client: HttpClient,
  { signal, ...request }: FetchRequest,
  bodyOf: (reply: HttpResponse) => Promise<ReadableStream | string | null>,
): Promise<Response> {
  const reply = await client.send({
    ...request,
    signal: signal ?? new AbortController().signal,
    followRedirects: false,
  });
  return new Response(await bodyOf(reply), {
    status: reply.status,
    headers: [...reply.headerLists].map(([name, values]): [string, string] => [
      name,
      toHeaderBytes(values.join(", ")),
    ]),
  });
}
