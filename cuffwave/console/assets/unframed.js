// Added to the last run's report, whose address will serve the next run's.

const token = new URLSearchParams(location.search).get("token");
onEscape(() => fetch(`/stop?${new URLSearchParams({ token })}`, { method: "POST", keepalive: true }));
history.replaceState(null, "", `/view?${new URLSearchParams({ name: NAME, token })}`);
