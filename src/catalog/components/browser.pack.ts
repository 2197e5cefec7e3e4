// The `browser` component: opens a page, and gives its address, its text or a screenshot.
import { onPage } from "../../actions/browser/browsers.pack.ts";
import { writeOutputFile } from "../../actions/output-path.ts";
import type { ValueMap } from "../../language/values/values.ts";
import { UserError } from "../../platform/errors.ts";
import type { Work } from "../call.ts";

export const work: Work = (call) => {
  const action = call.choice("action", ["navigate", "getText", "screenshot"]);
  const address = call.needed("url").trim();
  if (!/^https?:\/\//i.test(address)) throw new UserError("The URL must start with http:// or https://");
  return onPage({ publicOnly: call.isConfined }, call.context, async (page, visit): Promise<ValueMap> => {
    const { url, status } = await visit(address);
    if (status >= 400) throw new UserError(`${new URL(url).origin} answered ${status}`);
    if (action === "navigate") return { result: url, action, url };
    if (action === "getText") {
      const text = await page
        .locator(call.text("selector") || "body")
        .first()
        .innerText();
      return { result: text, text, action, url };
    }
    const screenshotPath = await writeOutputFile(
      call.text("screenshotPath"),
      "screenshot.png",
      await page.screenshot(),
      call.context,
    );
    return { result: screenshotPath, screenshotPath, action, url };
  });
};
