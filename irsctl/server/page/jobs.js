// Starting and stopping `optimize` and `track`, and saying how the job is going.

import { call } from "./api.js";
import { byId, counted, level, notify, printable, sentence } from "./text.js";

export class Jobs {
  constructor(bench) {
    this.hasReceiver = bench.has_receiver;
    for (const method of bench.methods) byId("method").add(new Option(method));
    byId("optimize").onclick = () =>
      start({
        kind: "optimize",
        method: byId("method").value || null,
        budget: byId("budget").value.trim() || null,
      });
    byId("track").onclick = () => start({ kind: "track" });
    byId("stop").onclick = () => call("DELETE", "job").catch(notify);
  }

  show({ job, reading }, isLocked) {
    for (const id of ["job-options", "optimize", "track"]) byId(id).disabled = isLocked || !this.hasReceiver;
    byId("stop").disabled = job?.status !== "running";
    const progress = byId("progress");
    progress.hidden = !isActive(job);
    if (!job) return;
    if (job.planned && job.kind !== "track") progress.value = job.measurements / job.planned;
    else progress.removeAttribute("value"); // which shows that it has no known end
    byId("job").textContent = inWords(job, reading?.unit);
    byId("job").classList.toggle("warning", job.status === "failed");
    byId("run").textContent = job.run ? `Recorded in ${job.run.split(/[\\/]/).pop()}` : "";
  }
}

export function isActive(job) {
  return job?.status === "running" || job?.status === "stopping";
}

function start(request) {
  call("POST", "job", request).catch(notify);
}

function inWords(job, unit) {
  const readings = counted(job.measurements, "reading");
  if (job.status === "failed") return sentence(`${job.kind} failed: ${job.error}`, job.hint);
  if (job.status === "stopping") return sentence(`${job.kind} stops at its next reading`);
  if (job.status === "running") {
    const best = job.best_value === null ? "" : `, best ${level(job.best_value, unit)}`;
    return sentence(`${job.kind} is running: ${readings}${best}`);
  }
  if (job.summary.length) return printable(job.summary.join(" "));
  if (job.status === "stopped" && job.kind === "optimize") {
    return sentence(`optimize was stopped after ${readings}, and put its starting pattern back`);
  }
  return sentence(`${job.kind} ended after ${readings}`);
}
