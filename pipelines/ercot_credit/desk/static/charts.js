// Draws each [data-chart] with ECharts, on a canvas, which needs no inline style.
"use strict";

const tokens = getComputedStyle(document.documentElement);
const colour = (name) => tokens.getPropertyValue(`--${name}`).trim();
const quiet = { color: colour("muted"), fontSize: 12 };
const inDollars = (options) => {
  const format = new Intl.NumberFormat("en-US", { style: "currency", currency: "USD", ...options });
  return (amount) => format.format(amount).replace("-", "−");
};
const exact = inDollars({});
const compact = inDollars({ notation: "compact", maximumSignificantDigits: 3 });
const signed = inDollars({ notation: "compact", maximumSignificantDigits: 3, signDisplay: "always" });
const dayName = (day, more) =>
  new Date(day).toLocaleDateString("en-US", { timeZone: "UTC", month: "short", day: "numeric", ...more });
const amountAxis = {
  axisLabel: { ...quiet, formatter: compact, hideOverlap: true },
  splitLine: { lineStyle: { color: colour("wash") } },
  splitNumber: 4,
};

// Built from nodes, so that a name is never read as markup.
function tip(title, lines) {
  const box = Object.assign(document.createElement("div"), { className: "tip" });
  const add = (tag, values) => box.appendChild(Object.assign(document.createElement(tag), values));
  add("b", { textContent: title });
  for (const [tint, name, amount] of lines) {
    add("i").style.background = colour(tint);
    add("span", { textContent: name });
    add("span", { textContent: exact(amount), className: "number" });
  }
  return box;
}

const tooltip = (formatter, axisPointer) => ({
  trigger: "axis", confine: true, borderColor: colour("line"), transitionDuration: 0,
  axisPointer, formatter: ([{ dataIndex }]) => formatter(dataIndex),
});

function overTime({ days, series }, logarithmic) {
  const draw = (one) => ({
    name: one.name,
    color: colour(one.colour),
    type: "line",
    data: one.values.map((value) => (value === null || (logarithmic && value <= 0) ? null : +value)),
    stack: one.mark === "area" && !logarithmic ? "areas" : undefined,
    areaStyle: one.mark === "area" && !logarithmic ? { opacity: 0.16 } : undefined,
    lineStyle: { width: 2, type: one.mark === "dashed" ? [5, 3] : "solid" },
    symbol: "circle", symbolSize: 6, showSymbol: days.length < 8,
    emphasis: { disabled: true },
    ...(["floor", "shade"].includes(one.mark) && {
      stack: "gaps", lineStyle: { width: 0 }, symbol: "none", z: 1,
      areaStyle: one.mark === "shade" ? { opacity: 0.4 } : undefined,
    }),
  });
  const named = series.filter((one) => one.mark !== "floor");
  return {
    grid: { left: 10, right: 22, top: 20, bottom: 32, containLabel: true },
    legend: {
      type: "scroll", bottom: 0, left: 0, icon: "roundRect", itemWidth: 12, itemHeight: 4,
      itemGap: 16, textStyle: quiet, data: named.map((one) => one.name),
    },
    tooltip: tooltip(
      (at) => tip(
        dayName(days[at], { weekday: "short", year: "numeric" }),
        named.filter((one) => one.values[at] !== null).map((one) => [one.colour, one.name, one.values[at]])),
      { lineStyle: { color: colour("slate") } }),
    xAxis: {
      type: "category", data: days, boundaryGap: days.length < 2,
      axisTick: { show: false }, axisLine: { lineStyle: { color: colour("line") } },
      axisLabel: { ...quiet, margin: 12, padding: [0, 4], formatter: (day) => dayName(day), interval: Math.floor(days.length / 7.5), hideOverlap: true },
    },
    yAxis: { ...amountAxis, type: logarithmic ? "log" : "value" },
    series: series.map(draw),
  };
}

function waterfall({ bars }) {
  // A small move on a large figure would be invisible from zero, so the axis may start above it.
  const levels = bars.map((bar) => +bar.to);
  const [low, high] = [Math.min(...levels), Math.max(...levels)];
  const step = 10 ** Math.floor(Math.log10(high - low || 1));
  const floor = high > low && low > 10 * (high - low) ? Math.floor(low / step - 1) * step : Math.min(0, low);
  const shape = ({ dataIndex: at }, api) => {
    const bar = bars[at];
    const [[from, y], [to]] = [bar.from, bar.to].map((level) => api.coord([Math.max(+level, floor), at]));
    const [left, width, pitch] = [Math.min(from, to), Math.max(Math.abs(to - from), 1.5), api.size([0, 1])[1]];
    const text = (bar.colour === "total" ? compact : signed)(bar.amount);
    const children = [
      { type: "rect", shape: { x: left, y: y - 10, width, height: 20, r: 2 }, style: { fill: colour(bar.colour) } },
      { type: "text", x: left + width + 7, y, style: { text, fill: colour("ink"), font: "500 12px Inter", verticalAlign: "middle" } },
    ];
    if (at + 1 < bars.length) children.push({
      type: "line", shape: { x1: to, x2: to, y1: y + 10, y2: y + pitch - 10 }, style: { stroke: colour("slate") },
    });
    return { type: "group", children, emphasisDisabled: true };
  };
  return {
    grid: { left: 8, right: 72, top: 0, bottom: 4, containLabel: true },
    tooltip: tooltip((at) => tip(bars[at].name, [[bars[at].colour, "", bars[at].amount]]), { type: "none" }),
    xAxis: {
      ...amountAxis, type: "value", min: floor,
      axisLabel: { ...amountAxis.axisLabel, showMinLabel: !floor, formatter: inDollars({ notation: "compact", maximumSignificantDigits: 6 }) },
    },
    yAxis: {
      type: "category", inverse: true, data: bars.map((bar) => bar.name),
      axisTick: { show: false }, axisLine: { show: false },
      axisLabel: { color: colour("ink"), fontSize: 13, width: 230, overflow: "break", margin: 14 },
    },
    series: [{ type: "custom", renderItem: shape, encode: { x: 0, y: 1 }, data: levels.map((level, at) => [level, at]) }],
  };
}

document.fonts.load("12px Inter").finally(() => {
  for (const element of document.querySelectorAll("[data-chart]")) {
    const data = JSON.parse(element.dataset.chart);
    if (data.bars) element.style.height = `${data.bars.length * 38 + 30}px`;
    const chart = echarts.init(element);
    const draw = (logarithmic) => chart.setOption({
      animation: false,
      textStyle: { fontFamily: "Inter, sans-serif" },
      ...(data.kind === "waterfall" ? waterfall(data) : overTime(data, logarithmic)),
    }, true);
    const toggle = element.closest(".card").querySelector("[data-log]");
    toggle?.addEventListener("click", () => {
      toggle.ariaPressed = toggle.ariaPressed !== "true";
      draw(toggle.ariaPressed === "true");
    });
    draw(false);
    new ResizeObserver(() => chart.resize()).observe(element);
  }
});
