// Show, save and print a design's sheet. Python has written them all (sheet.py), and packed them in blocks.

async function articleOf(row) {
  const { blocks, size } = data.sheets, block = blocks[Math.floor(row / size)];
  const packed = block && new Blob([Uint8Array.from(atob(block), (letter) => letter.charCodeAt(0))]);
  const texts = packed && await new Response(packed.stream().pipeThrough(new DecompressionStream("gzip"))).json();
  const article = element("article", "", { className: "sheet", innerHTML: texts?.[row % size] ?? "" });
  if (!article.firstChild) {
    article.append(element("p", `The page has no room for this sheet. To write it, run: maoeacs design-sheet RUN --design ${ids[row]}`));
  } else if (state.limits.size || state.box.size) {
    const limits = [...state.limits, ...state.box].map(rangeText).join("; "), outside = whyOutside(row);
    article.querySelector("h2").before(element("p", `The limits set on the page: ${limits}.${outside && ` This design is ${outside}.`}`));
  }
  return article;
}

function sheetFile(article) {
  const file = new DOMParser().parseFromString(data.sheets.empty, "text/html");
  file.querySelector("article").replaceWith(article.cloneNode(true));
  return `<!doctype html>\n${file.documentElement.outerHTML}`;
}

// Show a design's sheet on the page, with the buttons that print it and save it.
async function openSheet(row) {
  const article = await articleOf(row);
  byId("sheet").replaceChildren(article);
  byId("sheet-section").hidden = false;
  byId("save-sheet").onclick = () => download(`design-${ids[row]}.html`, sheetFile(article), "text/html");
}

function printSheet() {
  document.body.classList.add("printing-sheet");
  addEventListener("afterprint", () => document.body.classList.remove("printing-sheet"), { once: true });
  print();
}
