"""Checkpoints, labels, expiry, sizes and the status of results."""

import sqlalchemy as sql
from alembic import op

from gridwright.v1.analysis_pb2 import Assessment, Frontier
from gridwright.v1.result_pb2 import Result

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    # Each has a default, so that replicas of the first release can work on during an upgrade.
    for column in (
        sql.Column("labels", sql.Text, nullable=False, server_default=""),
        sql.Column("ability", sql.Text, nullable=False, server_default=""),
        sql.Column("result_status", sql.Integer, nullable=False, server_default="0"),
        sql.Column("stored_bytes", sql.BigInteger, nullable=False, server_default="0"),
        sql.Column("overdue", sql.Boolean, nullable=False, server_default=sql.false()),
        sql.Column("ttl", sql.Double),
        sql.Column("expires", sql.Double),
    ):
        op.add_column("jobs", column)
    op.create_index("jobs_by_turn", "jobs", ["owner", "started"])
    op.create_index("jobs_by_end", "jobs", ["ended"])
    op.create_index("jobs_by_expiry", "jobs", ["expires"])
    op.create_table(
        "job_checkpoints",
        sql.Column(
            "job", sql.Text, sql.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True
        ),
        sql.Column("name", sql.Text, primary_key=True),
        sql.Column("content", sql.LargeBinary, nullable=False),
    )
    sizes = (
        f"(SELECT coalesce(sum(length(content)), 0) FROM {table} WHERE job = jobs.id)"
        for table in ("job_requests", "job_results")
    )
    op.execute(f"UPDATE jobs SET stored_bytes = {' + '.join(sizes)}")
    _record_statuses(op.get_bind())


def _record_statuses(connection: sql.Connection) -> None:
    finished = sql.text("SELECT id FROM jobs WHERE kind = :kind AND parts > 0")
    first_part = sql.text("SELECT content FROM job_results WHERE job = :id AND position = 0")
    record = sql.text("UPDATE jobs SET result_status = :status WHERE id = :id")
    for kind, message in (("solve", Result), ("frontier", Frontier), ("assessment", Assessment)):
        for job in connection.scalars(finished, {"kind": kind}).all():
            content = connection.execute(first_part, {"id": job}).scalar_one()
            connection.execute(record, {"id": job, "status": message.FromString(content).status})
