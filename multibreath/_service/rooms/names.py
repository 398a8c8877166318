"""What people are called."""

from multibreath._readings import Reading


class Names:
    """The names of the people who are followed, by id. A stop or a pause has only the id."""

    def __init__(self) -> None:
        self._names: dict[int, str] = {}

    def note(self, reading: Reading) -> None:
        if reading.state == "empty":
            self._names.clear()
        self._names.update({person.id: person.name for person in reading.people if person.name})

    def get(self, person_id: int) -> str | None:
        return self._names.get(person_id)

    def label(self, person_id: int) -> str:
        return self._names.get(person_id) or f"Person {person_id}"
