export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f6f7f9; --card: #fff; --ink: #1b2230; --faint: #5f6b7d; --rule: #e0e4ea; --good: #0b7a4b; --bad: #c22f2f;
  --xflow: #1f63e0; --client-tree: #7d8796; --client-star: #c98a06; --source: #c2479a; --global: #11958b;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #11151c; --card: #1a202a; --ink: #e4e9f1; --faint: #96a2b4; --rule: #2d3644; --good: #4fd196; --bad: #ff8080;
    --xflow: #6ba3ff; --client-tree: #8b96a7; --client-star: #e8b440; --source: #e880c3; --global: #3cc9bd;
  }
}
* { box-sizing: border-box }
body { max-width: 1100px; margin: 0 auto; padding: 32px 20px; background: var(--page); color: var(--ink);
  font: 15px/1.5 system-ui, sans-serif; font-variant-numeric: tabular-nums }
h1 { margin: 0; font-size: 26px; overflow-wrap: anywhere }
h2 { margin: 0; font-size: 17px }
h3 { margin: 14px 0 0; font-size: 15px }
p { margin: 4px 0 12px }
p, figcaption, dt, small, th, summary { color: var(--faint) }
section, dl > div { padding: 16px 20px; background: var(--card); border: 1px solid var(--rule); border-radius: 10px }
section { margin-top: 14px }
dl { display: grid; grid-template-columns: repeat(auto-fit, minmax(190px, 1fr)); gap: 14px; margin: 20px 0 0 }
dd { margin: 0; font-size: 28px; font-weight: 600 }
small { display: block; font-size: 13px; font-weight: 400 }
pre { margin: 8px 0 0; overflow-x: auto; font-size: 13px }
.good { color: var(--good) } .bad { color: var(--bad) }
.xflow { --hue: var(--xflow) } .client-tree { --hue: var(--client-tree) } .client-star { --hue: var(--client-star) }
.source { --hue: var(--source) } .global { --hue: var(--global) }
.all { --hue: var(--ink) } .hue-0 { --hue: var(--xflow) } .hue-1 { --hue: var(--client-star) } .hue-2 { --hue: var(--source) }
.hue-3 { --hue: var(--global) } .hue-4 { --hue: var(--bad) } .hue-5 { --hue: #8f6ae8 } .hue-6 { --hue: #6f9e1b } .hue-7 { --hue: #a9714b }
.key { margin-right: 18px; white-space: nowrap }
.key::before { content: ''; display: inline-block; width: 14px; height: 4px; margin-right: 7px; vertical-align: middle;
  border-radius: 2px; background: var(--hue) }
svg { display: block; width: 100% }
text { fill: var(--faint); font-size: 12px }
.grid { stroke: var(--rule) }
.event { stroke: var(--faint); stroke-dasharray: 2 4 }
.series { fill: var(--hue) }
polyline { fill: none; stroke: var(--hue); stroke-width: 1.5; stroke-linejoin: round }
.main polyline { stroke-width: 3 }
.pair { display: grid; grid-template-columns: repeat(auto-fit, minmax(290px, 1fr)); gap: 20px }
figure { margin: 0 } figcaption b { margin-right: 6px; color: var(--ink) }
.flow { stroke: var(--faint); stroke-linecap: round }
.peer { fill: var(--card); stroke: var(--faint) }
.works { fill: var(--xflow); stroke: var(--card) }
.publishes { stroke: var(--client-star); stroke-width: 1.8 }
.name { fill: var(--ink); stroke: var(--card); stroke-width: 3; paint-order: stroke }
.scroll { max-height: 420px; overflow: auto }
table { width: 100%; border-collapse: collapse; font-size: 14px }
th { position: sticky; top: 0; background: var(--card); font-weight: 500 }
th, td { padding: 6px 16px 6px 0; border-bottom: 1px solid var(--rule); text-align: right; white-space: nowrap; vertical-align: top }
.text { text-align: left } .wide { width: 100%; min-width: 160px; white-space: normal }
.bar { height: 13px; min-width: 2px; margin-top: 4px; border-radius: 3px; background: var(--hue) }
`
