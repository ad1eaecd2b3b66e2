export const STYLE = `
:root { color-scheme: light dark; --page: #fff; --text: #1f2328; --muted: #59636e; --line: #d1d9e0;
  --before: #8c959f; --accent: #0969da; --good: #1a7f37; --bad: #cf222e; }
@media (prefers-color-scheme: dark) {
  :root { --page: #0d1117; --text: #e6edf3; --muted: #9da7b3; --line: #30363d;
    --before: #6e7681; --accent: #58a6ff; --good: #3fb950; --bad: #ff7b72; }
}
body { background: var(--page); color: var(--text); font: 15px/1.45 system-ui, sans-serif; margin: 2rem auto;
  max-width: 72rem; padding: 0 1rem; }
h1 { color: var(--muted); font-size: 1rem; }
h2 { font-size: 1.2rem; }
h2, dd, td, p, code { overflow-wrap: anywhere; }
section { margin-bottom: 3rem; }
dl { display: grid; gap: .25rem 1rem; grid-template-columns: max-content 1fr; }
dt { font-weight: 600; }
dd { grid-column: 2; margin: 0; }
code { font-size: 13px; }
table { border-collapse: collapse; width: 100%; }
th, td { border-bottom: 1px solid var(--line); padding: .5rem 1rem .5rem 0; text-align: left; vertical-align: top; }
th, footer, .remark, .ticks, .size, td div.bad { color: var(--muted); font-size: 13px; }
.layers { table-layout: fixed; }
.layers th:nth-child(1) { width: 29%; }
.layers th:nth-child(2) { width: 2rem; }
.layers th:nth-child(3) { width: 3.5rem; }
.layers th:nth-child(4) { width: 22%; }
.size { align-items: center; display: grid; gap: .5rem; grid-template-columns: 2.8rem 1fr 4rem; }
.size i { border-radius: 2px; display: block; height: .7rem; min-width: 2px; }
.before { background: var(--before); }
.after { background: var(--accent); }
svg { border-bottom: 1px solid var(--muted); display: block; fill: var(--accent); height: 2.5rem; width: 100%; }
.dead { fill: var(--bad); }
.ticks { display: flex; font-size: 11px; justify-content: space-between; }
.figure, .size, .ticks { white-space: nowrap; }
a { color: var(--accent); }
.good { color: var(--good); }
.bad, td div.bad { color: var(--bad); }
@media (max-width: 52rem) {
  body { margin-top: 1rem; }
  dl { display: block; }
  dt { margin-top: .5rem; }
  :is(.layers, .overview) :is(thead, td:empty) { display: none; }
  :is(.layers, .overview) tr { border-bottom: 1px solid var(--line); display: grid; gap: .4rem 1rem; padding: .6rem 0; }
  :is(.layers, .overview) td { border: 0; min-width: 0; padding: 0; }
  .overview tr { grid-template-columns: auto auto 1fr; }
  .overview td:is(:nth-child(-n + 2), :last-child) { grid-column: 1 / -1; }
  .overview td:nth-child(3)::after { content: ' →'; }
  .layers tr { grid-template-columns: 1fr 1fr; }
  .layers td:is(:nth-child(1), :nth-child(4)) { grid-column: 1 / -1; }
  .layers td[data-title]::before { color: var(--muted); content: attr(data-title) ' '; font-size: 11px; }
}
`;
