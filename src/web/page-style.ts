/** What the page adds to the report's style. */
export const PAGE_STYLE = `
h1 { color: var(--text); font-size: 1.6rem; margin-bottom: .25rem; }
main > p { margin-top: 0; max-width: 46rem; }
section { margin-bottom: 2rem; }
:focus-visible, #drop:focus-within { outline: 3px solid var(--accent); outline-offset: 2px; }
#start { align-items: center; display: flex; flex-wrap: wrap; gap: 1rem 2rem; justify-content: center; text-align: center; }
#start .remark { display: block; }
#drop { border: 2px dashed var(--before); border-radius: 10px; cursor: pointer; flex: 1 22rem; padding: 1.5rem 1rem;
  position: relative; }
#drop:hover, #drop.ready { background: color-mix(in srgb, var(--accent) 8%, transparent); border-color: var(--accent); }
#drop strong { display: block; font-size: 1.15rem; }
#drop u { color: var(--accent); }
#drop input { height: 1px; opacity: 0; position: absolute; width: 1px; }
fieldset { border: 0; display: grid; gap: .6rem 1.5rem; grid-template-columns: repeat(auto-fit, minmax(12.5rem, 1fr));
  margin: 1rem 0; min-width: 0; padding: 0; }
legend { clip-path: inset(50%); position: absolute; }
fieldset .remark { display: block; }
input, select, button { font: inherit; }
#maxArena { padding: 0 .3rem; width: 5rem; }
#state { align-items: center; display: flex; gap: 0 1rem; margin: .75rem 0 .25rem; min-height: 1.5rem; }
#state p { margin: 0; }
#state p:empty { position: absolute; }
[inert] { opacity: .5; }
#verdict { background: color-mix(in srgb, var(--accent) 7%, transparent); border-radius: 10px; margin-bottom: 1.25rem;
  padding: 1rem; }
#verdict h2 { font-size: 1.6rem; margin: 0; }
#verdict p { margin: .25rem 0 0; }
.offer { align-items: center; border-top: 1px solid var(--line); display: flex; flex-wrap: wrap; gap: .5rem 1rem;
  margin-top: .75rem; padding-top: .6rem; }
.offer p { flex: 1 20rem; }
.cards { display: grid; gap: 1rem; grid-template-columns: repeat(auto-fit, minmax(16rem, 1fr)); }
.card { border: 1px solid var(--line); border-radius: 10px; display: grid; gap: .7rem; grid-row: span 4;
  grid-template-rows: subgrid; min-width: 0; padding: 1rem; }
.card > * { min-width: 0; }
.card h3, .card p, .card dl { margin: 0; }
.card > .bad { grid-row: span 3; }
.card dl { align-content: start; display: grid; font-size: 13px; gap: .25rem .75rem; }
.card dt { margin: 0; }
.headline { font-size: 1.5rem; font-weight: 600; }
.headline span { color: var(--muted); font-size: 1rem; font-weight: 400; white-space: nowrap; }
.buttons { align-items: start; display: flex; flex-wrap: wrap; gap: .5rem; }
button { background: none; border: 1px solid var(--accent); border-radius: 6px; color: var(--accent); cursor: pointer;
  font-size: 14px; min-height: 2.5rem; padding: 0 .7rem; }
.buttons button:first-child, .offer button { background: var(--accent); color: var(--page); }
`;
