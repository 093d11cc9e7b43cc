"""An ORM script, which needs SQLAlchemy:

sqpyte -m venv shop && shop/bin/pip install SQLAlchemy && shop/bin/python examples/orm.py
"""

from sqlalchemy import ForeignKey, create_engine, func, select
from sqlalchemy.orm import DeclarativeBase, Mapped, Session, mapped_column, relationship


class Base(DeclarativeBase):
    pass


class Customer(Base):
    __tablename__ = "customer"
    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(unique=True)
    orders: Mapped[list["Order"]] = relationship(back_populates="customer", cascade="all, delete-orphan")


class Order(Base):
    __tablename__ = "order"
    id: Mapped[int] = mapped_column(primary_key=True)
    customer_id: Mapped[int] = mapped_column(ForeignKey("customer.id"))
    cents: Mapped[int]
    customer: Mapped[Customer] = relationship(back_populates="orders")


engine = create_engine("sqlite://")
Base.metadata.create_all(engine)

with Session(engine) as session, session.begin():
    for number in range(100):
        orders = [Order(cents=(number * 37 + day * 101) % 5000) for day in range(number % 7)]
        session.add(Customer(name=f"customer {number}", orders=orders))

with Session(engine) as session:
    spent = func.sum(Order.cents).label("spent")
    best = select(Customer, spent).join(Customer.orders).group_by(Customer.id).order_by(spent.desc()).limit(3)
    for customer, cents in session.execute(best):
        print(f"{customer.name}: {len(customer.orders)} orders, {cents / 100:.2f}")
engine.dispose()
