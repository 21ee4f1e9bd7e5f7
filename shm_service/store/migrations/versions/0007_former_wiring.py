"""How a joint read its loggers when its stored state was made."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("joints", sa.Column("former_wiring", sa.Text()))
