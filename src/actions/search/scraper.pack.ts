// The `scraper` action, which fetches a page and gives its body, or the text of the elements that a selector matches.
import { defineAction } from "../../engine/action.ts";
import { required } from "../../language/fields.ts";
import { selector } from "../../language/splice/formats/selector.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { url } from "../http/client.ts";
import { askService } from "../http/service.ts";
import { withJson } from "./with-json.ts";

const html = pack("documents/html");

export const action = defineAction({
  key: "scraper",
  description: "Gets a page, or the text of some of its elements.",
  fields: {
    url: required(url("The page.")),
    selector: selector("A CSS selector. Without one, the result is the raw body."),
  },
  timeout: { defaultMs: 30_000 },
  async run({ url, selector }, context) {
    const { status, text } = await askService("The page", { url, takesAnyStatus: true }, context);
    return withJson({
      content: selector ? html().textOfMatches(text(), selector).join("\n").trim() : text(),
      url,
      status,
    });
  },
});
