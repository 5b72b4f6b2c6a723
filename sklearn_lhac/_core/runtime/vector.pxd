# The core's growable array. Every method that allocates is declared `except +`, which turns
# a failure into MemoryError. Cython cannot guard an implicit copy, so C++ refuses to compile
# one: use `copy_from`.


cdef extern from * nogil:
    """
    #include <vector>
    template <class T>
    struct Vector : std::vector<T> {
        using std::vector<T>::vector;
        Vector() = default;
        Vector(Vector&&) = default;
        Vector& operator=(Vector&&) = default;
        void copy_from(const Vector& other) { std::vector<T>::operator=(other); }
        void load(const T* first, size_t count) { this->assign(first, first + count); }
        void release() { std::vector<T>().swap(*this); }
    };
    """
    cdef cppclass Vector[T]:
        cppclass iterator:
            T& operator*()
            iterator operator++()
            iterator operator+(size_t)
            bint operator!=(iterator)

        Vector()
        Vector(size_t) except +
        Vector(size_t, const T&) except +
        void assign(size_t, const T&) except +
        void copy_from(const Vector[T]&) except +
        void load(const T*, size_t) except +
        void push_back(const T&) except +
        void reserve(size_t) except +
        void resize(size_t) except +
        void resize(size_t, const T&) except +

        T& operator[](size_t)
        T& back()
        T* data()
        iterator begin()
        iterator end()
        bint empty()
        size_t size()
        void clear()
        void pop_back()
        void release()
        void swap(Vector[T]&)
