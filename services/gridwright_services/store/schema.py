"""The tables as they are after the last migration."""

from __future__ import annotations

import sqlalchemy as sql

QUEUED, RUNNING = "queued", "running"
SUCCEEDED, FAILED, CANCELLED = "succeeded", "failed", "cancelled"

metadata = sql.MetaData()

jobs = sql.Table(
    "jobs",
    metadata,
    sql.Column("number", sql.BigInteger().with_variant(sql.Integer, "sqlite"), primary_key=True),
    sql.Column("id", sql.Text, nullable=False, unique=True),
    sql.Column("owner", sql.Text, nullable=False),
    sql.Column("request_id", sql.Text),
    sql.Column("digest", sql.Text, nullable=False),
    sql.Column("kind", sql.Text, nullable=False),
    sql.Column("title", sql.Text, nullable=False),
    sql.Column("state", sql.Text, nullable=False),
    # Seconds since 1970 by the database's clock, so that replicas need not agree on the time.
    sql.Column("created", sql.Double, nullable=False),
    sql.Column("started", sql.Double),
    sql.Column("ended", sql.Double),
    sql.Column("leased_until", sql.Double),
    # Also the fencing token: only the latest attempt may write.
    sql.Column("attempts", sql.Integer, nullable=False, default=0),
    sql.Column("crashes", sql.Integer, nullable=False, default=0),
    sql.Column("interruptions", sql.Integer, nullable=False, default=0),
    sql.Column("reports", sql.Integer, nullable=False, default=0),
    sql.Column("parts", sql.Integer, nullable=False, default=0),
    sql.Column("cancel_requested", sql.Boolean, nullable=False, default=False),
    sql.Column("progress", sql.LargeBinary),
    sql.Column("error", sql.LargeBinary),
    sql.Column("labels", sql.Text, nullable=False, server_default=""),
    sql.Column("ability", sql.Text, nullable=False, server_default=""),
    sql.Column("result_status", sql.Integer, nullable=False, server_default="0"),
    sql.Column("stored_bytes", sql.BigInteger, nullable=False, server_default="0"),
    # Its lease was seen to have run out, and `leased_until` is now its holder's last chance.
    sql.Column("overdue", sql.Boolean, nullable=False, server_default=sql.false()),
    sql.Column("ttl", sql.Double),
    sql.Column("expires", sql.Double),
    sql.UniqueConstraint("owner", "request_id"),
    sql.Index("jobs_by_owner", "owner", "number"),
    sql.Index("jobs_by_state", "state", "number"),
    sql.Index("jobs_by_turn", "owner", "started"),
    sql.Index("jobs_by_end", "ended"),
    sql.Index("jobs_by_expiry", "expires"),
)


def _messages(name: str) -> sql.Table:
    """Return a table of serialised messages, kept apart so that a job's row stays small."""
    return sql.Table(
        name,
        metadata,
        sql.Column(
            "job", sql.Text, sql.ForeignKey(jobs.c.id, ondelete="CASCADE"), primary_key=True
        ),
        sql.Column("position", sql.Integer, primary_key=True),
        sql.Column("content", sql.LargeBinary, nullable=False),
    )


requests = _messages("job_requests")
reports = _messages("job_reports")
results = _messages("job_results")

checkpoints = sql.Table(
    "job_checkpoints",
    metadata,
    sql.Column("job", sql.Text, sql.ForeignKey(jobs.c.id, ondelete="CASCADE"), primary_key=True),
    sql.Column("name", sql.Text, primary_key=True),
    sql.Column("content", sql.LargeBinary, nullable=False),
)
